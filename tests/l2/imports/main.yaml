version: 1
flags: [-I, inc]
stdout: |
  first
  second
  found through -I
