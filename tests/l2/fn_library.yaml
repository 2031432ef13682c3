version: 1
stdout: |
  42
  4
  9
  5
