version: 1
stdout: |
  start
stderr_contains: ["error_loop_depth.sid:2:", "stack depth"]
exit: 1
