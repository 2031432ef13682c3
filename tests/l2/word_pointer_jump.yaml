version: 1
stdout: |
  14
  49
  before
  finish
  back in main
