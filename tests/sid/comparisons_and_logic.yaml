version: 1
stdout: |
  [true, true, false, true, false, true]
  [true, true, true, true]
  [false, true, true]
  [false, false, false, true]
  [true, false]
