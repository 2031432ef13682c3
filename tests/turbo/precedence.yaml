version: 1
stdout: |
  14
  20
  12
  2
  6
  4
  6
  5
  2
  true
  true
  false
  true
  true
  false
  false
  true
