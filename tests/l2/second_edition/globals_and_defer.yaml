version: 1
l2_edition: 2
stdout: |
  working
  closed, left 1
  goodbye
  closed, left 0
  0
  33
