version: 1
stdout: |
  red
stderr_contains: ["runtime_non_exhaustive_match.grl:4", "runtime error", "non-exhaustive match"]
exit: 1
