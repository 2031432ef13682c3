version: 1
stdout: |
  55
  13
  144
