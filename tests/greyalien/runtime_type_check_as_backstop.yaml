version: 1
stdout: |
  16
stderr_contains: ["runtime_type_check_as_backstop.grl:3", "runtime error", "type mismatch"]
exit: 1
