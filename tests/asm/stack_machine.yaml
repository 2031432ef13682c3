version: 1
stdout: |
  3
  2
  1
