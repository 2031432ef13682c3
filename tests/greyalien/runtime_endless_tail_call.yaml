version: 1
stdout: |
  start
stderr: |
  runtime_endless_tail_call.grl:1:1: runtime error: stack overflow
exit: 1
