version: 1
stdout: |
  8 4 -1
  0 1
  1 0
  1 2
  2 0
  2 1
  2 3
  3 0
  3 1
  3 2
  k 101
  k 103
