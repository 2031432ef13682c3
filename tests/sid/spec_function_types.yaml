version: 1
stdout: |
  [2, 4, 6]
stderr_contains: ["spec_function_types.sid:10:", "type mismatch"]
exit: 1
