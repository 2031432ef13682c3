version: 1
stdout: |
  af7
  110
  120
