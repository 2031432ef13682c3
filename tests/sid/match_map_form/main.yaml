version: 1
needs: [libc]
stdout: |
  zero
  small
  int
  int and str
  point
  other
  point
  a direction
  other
  text
  other
  other
