version: 1
stdout: |
  [true, false]
  200010000
  [3, 2, 2, 1]
