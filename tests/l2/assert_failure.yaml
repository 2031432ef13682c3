version: 1
stdout: |
  checking
stderr_contains: ["assertion failed"]
exit: 1
