version: 1
stdout: |
  4
stderr_contains: ["error_result_type.sid:3:", "type mismatch"]
exit: 1
