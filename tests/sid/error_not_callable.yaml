version: 1
stdout: |
  1
stderr: |
  error_not_callable.sid:1:10: runtime error: not callable: type mismatch: expected block, built-in or C function, got int 2
exit: 1
