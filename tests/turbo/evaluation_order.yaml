version: 1
stdout: |
  1
  2
  3
  -5
  40
  5
  3
  2
  1
  2
  false
  1
  2
  3
  4
  5
  6
  7
  8
  53
  9
  0
  10
  11
