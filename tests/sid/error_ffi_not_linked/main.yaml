version: 1
needs: [libc]
stdout: |
  start
stderr_contains: ["main.sid:3:", "not linked"]
exit: 1
