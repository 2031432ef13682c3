version: 1
stdout: |
  1
  3
  9
  27
  81
