version: 1
stdout: |
  2 1
  255
  0
  copy me
  ----
  65
  0
  2
  5
  6
  19564 9806
