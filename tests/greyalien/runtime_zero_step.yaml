version: 1
stdout: |
  step 1
  step 0
stderr_contains: ["runtime_zero_step.grl:4", "runtime error", "step is zero"]
exit: 1
