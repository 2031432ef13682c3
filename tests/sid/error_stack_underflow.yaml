version: 1
stdout: |
  start
stderr_contains: ["error_stack_underflow.sid:2:", "stack underflow"]
exit: 1
