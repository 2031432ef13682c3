version: 1
stdout: |
  123
  321
