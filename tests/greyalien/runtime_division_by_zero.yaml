version: 1
stdout: |
  2
stderr_contains: ["runtime_division_by_zero.grl:2", "runtime error", "division by zero"]
exit: 1
