version: 1
stdout: |
  0
  -45
  -12
  0
  1
