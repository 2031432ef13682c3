version: 1
stdout: |
  4
