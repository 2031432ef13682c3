version: 1
stdout: |
  30
  20
  10
stderr_contains: ["runtime_index_out_of_bounds.grl:4", "runtime error", "out of bounds"]
exit: 1
