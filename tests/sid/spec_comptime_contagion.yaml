version: 1
stdout: |
  3628800
  20
  120
  120
  120
