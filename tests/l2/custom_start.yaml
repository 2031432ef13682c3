version: 1
stdout: |
  5
exit: 12
