version: 1
stdout: |
  negative zero positive
  2 9
  None
  None
  [a, c]
  y
