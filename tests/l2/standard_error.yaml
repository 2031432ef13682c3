version: 1
stdout: |
  to stdout
stderr_contains: ["to stderr"]
