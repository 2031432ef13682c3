version: 1
stdout: |
  3
  -5
  a=>b~c
