version: 1
stdout: |
  99
  99
  0
  0
  0
