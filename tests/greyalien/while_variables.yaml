version: 1
stdout: |
  outer
  outer
  inner 0
  set
  inner 1
  inner 1
  outer
  0
  unbound
  2
  2
  one1
  once
