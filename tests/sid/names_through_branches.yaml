version: 1
stdout: |
  10
  a
  [20, 2]
  [2, 30]
  2
  2
  n
  (n)
  6
  012
  2
