version: 1
stdout: |
  A
  B
  C
  F
  negative
  zero
  positive
  one
  two
