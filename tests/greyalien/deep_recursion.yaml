version: 1
stdout: |
  4999050045
  {depth: 99990}
