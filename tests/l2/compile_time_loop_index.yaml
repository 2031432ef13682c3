version: 1
stdout: |
  6
  4
  2
  0
