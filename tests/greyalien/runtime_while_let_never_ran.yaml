version: 1
stdout: |
  after the loop
stderr_contains: ["runtime_while_let_never_ran.grl:5", "runtime error", "undefined variable"]
exit: 1
