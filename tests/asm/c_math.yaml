version: 1
needs: [libc]
stdout: |
  0.500000 1024.0
