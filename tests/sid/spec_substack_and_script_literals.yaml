version: 1
stdout: |
  (16 16 mul sqrt)
  16.0
  Hi
  there
  16.0
