version: 1
needs: [libc]
stdin: |
  5 -3 99
  0 7
stdout: |
  -3
  0
  5
  7
  99
