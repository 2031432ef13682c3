version: 1
stdout: |
  97 65 Bef
  10
  2
  234
  y is 10
  11
