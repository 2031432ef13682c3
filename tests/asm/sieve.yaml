version: 1
stdout: |
  1229
