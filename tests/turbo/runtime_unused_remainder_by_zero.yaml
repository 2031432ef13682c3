version: 1
stdout: |
  1
stderr_contains: ["runtime_unused_remainder_by_zero.turbo:3", "runtime error", "division by zero"]
exit: 1
