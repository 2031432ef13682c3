version: 1
stdout: |
  2
  a1b2c345
