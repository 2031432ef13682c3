version: 1
stdout: |
  4000
  123
