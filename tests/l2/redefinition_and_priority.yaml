version: 1
stdout: |
  2
  high
  20
  7
