version: 1
stdout: |
  0
  0
  0
  0
  1
  0
  0
  1
  2
stderr: |
  runtime_division_in_a_loop.turbo:6:43: runtime error: division by zero
exit: 1
