version: 1
stdout: |
  start
stderr_contains: ["error_used_before_definition.sid:2:", "undefined label"]
exit: 1
