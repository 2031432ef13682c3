version: 1
stdout: |
  -2
  -6
  -1
  -12
  0
stderr_contains: ["runtime_division_by_zero.turbo:5", "runtime error", "division by zero"]
exit: 1
