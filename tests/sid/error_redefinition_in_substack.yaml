version: 1
stdout: |
  start
  1
stderr_contains: ["error_redefinition_in_substack.sid:5:", "redefinition of x"]
exit: 1
