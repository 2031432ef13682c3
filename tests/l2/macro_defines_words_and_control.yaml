version: 1
stdout: |
  42
  hi
  ran
  .....
