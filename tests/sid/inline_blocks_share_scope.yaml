version: 1
stdout: |
  25
  local
  global
  global
  local
