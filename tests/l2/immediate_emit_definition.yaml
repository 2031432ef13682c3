version: 1
stdout: |
  12 144
