version: 1
stdout: |
  false
exit: 13
