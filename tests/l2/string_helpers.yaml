version: 1
stdout: |
  foobar
  1
  0
  right
  left
  9075
  5
  409
  2 -1
  2025
