version: 1
stdout: |
  argument
  global
  global
  local
  global
  global
  redefined at the root
  2
