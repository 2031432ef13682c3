version: 1
stdout: |
  [1, 1]
  [3, 4]
  [1, 1]
  7
  7
  8
  3
  8
stderr: |
  scopes_at_run_time.sid:22:29: runtime error: redefinition of total
exit: 1
