version: 1
stdout: |
  0
  3
  6
  9
  0
  1
  0
  1
  2
  1
  2
  51
  52
