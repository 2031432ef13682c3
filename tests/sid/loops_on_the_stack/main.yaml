version: 1
needs: [libc]
stdout: |
  while 0
  while 1
  while 2
  do 3
