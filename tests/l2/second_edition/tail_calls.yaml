version: 1
l2_edition: 2
stdout: |
  0
  500000500000
  0
  0
  8
