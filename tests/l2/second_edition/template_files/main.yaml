version: 1
l2_edition: 2
stdout: |
  loaded
  total
  42
  42
