version: 1
stdout: |
  25
  5050
  less
