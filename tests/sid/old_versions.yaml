version: 1
stdout: |
  true
  true
  true
