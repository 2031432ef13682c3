version: 1
stdout: |
  9
  7
  red
  stop
  green
  13
  42
