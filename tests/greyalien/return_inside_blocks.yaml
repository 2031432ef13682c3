version: 1
stdout: |
  2 -1
  half is 5 odd
