version: 1
stdout: |
  14 20 12 2 6
  3 -3 -3 3 0 0 -4
  4 4 6 4 7 0
  true true false false true
  true true true true
  -6 -9
