version: 1
needs: [libc]
flags: [-l, libc.so.6]
stdout: |
  -127
  127
  copied
  Q
