version: 1
needs: [libc]
stdout: |
  1 2 3
  1 3 2
  3 1 2
  1 2 2
  3 2 1
  8 7
