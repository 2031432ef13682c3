version: 1
stdout: |
  eval 1
  eval 6
  eval 2
  1
  3
  5
  0 0 13
  1 100 23
  2 200 33
  inner 2
  inner 3
  outer 2
