version: 1
stdout: |
  1
  inner1!
  5
  [0]
  [1]
  1 11 12 11
