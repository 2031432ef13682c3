version: 1
stdout: |
  14
  10
