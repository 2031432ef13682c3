version: 1
stdin: |
  one two
  three
stdout: |
  14
  2
  ONE TWO
  THREE
  0
