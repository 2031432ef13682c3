version: 1
needs: [libc]
stdout: |
  0.500 3.000
