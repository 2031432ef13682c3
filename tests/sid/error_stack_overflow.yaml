version: 1
stdout: |
  start
stderr_contains: ["stack overflow"]
exit: 1
