version: 1
stdout: |
  1331
  27
