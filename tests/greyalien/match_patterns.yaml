version: 1
stdout: |
  empty
  off
  level zero
  level -4
  blank
  tabbed
  text
  yes
  some other flag
  got 3
  2
  f
  4
