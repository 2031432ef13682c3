version: 1
stdout: |
  3
