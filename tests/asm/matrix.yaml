version: 1
stdout: |
  26
  15
  11
  804
  805
