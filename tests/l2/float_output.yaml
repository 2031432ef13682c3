version: 1
needs: [libc]
flags: [-l, libc.so.6]
stdout: |
  3.141593
  -0.500000 10000000000.000000
  0.666667
