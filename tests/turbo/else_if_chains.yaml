version: 1
stdout: |
  -1
  201
  0
  100
  201
  1
  101
  2
  200
