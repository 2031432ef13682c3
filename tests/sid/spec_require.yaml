version: 1
stdout: |
  [true, false]
  [true, true, false, false]
