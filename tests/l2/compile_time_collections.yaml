version: 1
stdout: |
  all checks ran while compiling
