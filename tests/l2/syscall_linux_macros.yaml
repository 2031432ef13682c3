version: 1
stdout: |
  10
  4
  456
  0
  -9
  0
