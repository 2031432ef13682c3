version: 1
stdout: |
  100000
  100000
