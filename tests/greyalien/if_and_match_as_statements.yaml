version: 1
stdout: |
  zero
  noisy
  one
  rest
  two
  rest
  noisy
  rest
  2 None
