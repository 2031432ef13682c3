version: 1
stdout: |
  5
  the word please
