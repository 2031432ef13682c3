version: 1
stdout: |
  leaving
exit: 3
