version: 1
stdout: |
  (a ($1))
  b
  (a)
  b
