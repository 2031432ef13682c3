version: 1
needs: [libc]
flags: [-l, libc.so.6]
stdout: |
  plain
  key=-5
  1 2 3 4 5 6 7
  14
