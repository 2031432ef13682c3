version: 1
needs: [libc]
flags: [-lm, -l, libc.so.6]
stdout: |
  1024.000000
  12.000000
  -3
  1.570796
