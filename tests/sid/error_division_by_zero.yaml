version: 1
stdout: |
  inf
stderr_contains: ["error_division_by_zero.sid:2:", "division by zero"]
exit: 1
