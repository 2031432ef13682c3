version: 1
needs: [libc]
stdout: |
  present
stderr_contains: ["main.sid:8:", "type mismatch"]
exit: 1
