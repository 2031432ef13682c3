version: 1
stdout: |
  21 0
  0 outer
  1 inner
  outer
