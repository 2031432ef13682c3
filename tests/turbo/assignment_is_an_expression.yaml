version: 1
stdout: |
  12
  14
  4
  20
  409
  101
  true
  3
  true
  3
  1
exit: 42
