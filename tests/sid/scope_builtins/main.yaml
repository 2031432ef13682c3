version: 1
needs: [libc]
stdout: |
  80 24
  2 2 1
  1
  2
  24
  99
