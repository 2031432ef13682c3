version: 1
stdout: |
  21
  *
  **
  ***
  ****
