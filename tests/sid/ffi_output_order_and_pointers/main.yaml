version: 1
needs: [libc]
stdout: |
  one two three
  four
  4
  42-x
  [false, true, true]
  null
  9000000000
  <c puts>
