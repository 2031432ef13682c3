version: 1
stdout: |
  2 s [true] 2
  3 ab n1 [1]!
  6 200
  2 y [2]
  true false false
  int one string one true other
