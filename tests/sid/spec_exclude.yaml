version: 1
stdout: |
  [true, true, false]
  [true, false, false]
  [true, false, false]
