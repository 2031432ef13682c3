version: 1
stdout: |
  ok
