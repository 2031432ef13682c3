version: 1
needs: [libc]
stdin: |
  split these  words
stdout: |
  split
  these
  words
stderr: |
  done
