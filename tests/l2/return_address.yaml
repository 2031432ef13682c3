version: 1
stdout: |
  -110
  321
