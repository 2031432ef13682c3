version: 1
stdout: |
  7
  63
  **
  ****
