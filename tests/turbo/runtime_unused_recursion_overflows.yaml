version: 1
stdout: |
  1
stderr_contains: ["runtime error", "stack overflow"]
exit: 1
