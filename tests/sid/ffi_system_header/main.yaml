version: 1
needs: [libc]
files:
  colours.txt: |
    red
    green
    blue
stdout: |
  * red
  * green
  * blue
