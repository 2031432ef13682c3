version: 1
stdout: |
  from the child
  7
