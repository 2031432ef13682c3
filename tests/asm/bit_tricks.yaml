version: 1
stdout: |
  8
  8
  55
  225295
  40
  3072
