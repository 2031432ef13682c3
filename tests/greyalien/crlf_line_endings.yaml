version: 1
stdout: |
  one
  true
