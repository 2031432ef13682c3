version: 1
stdout: |
  24
  argument is one token
  38
  6
