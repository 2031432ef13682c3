version: 1
stdout: |
  before
stderr_contains: ["runtime error", "stack overflow"]
exit: 1
