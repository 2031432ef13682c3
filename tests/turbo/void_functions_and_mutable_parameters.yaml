version: 1
stdout: |
  3
  2
  1
  2
  1
exit: 3
