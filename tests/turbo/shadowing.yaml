version: 1
stdout: |
  21
  2
  2
  true
  2
  false
  true
exit: 16
