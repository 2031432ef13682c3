version: 1
stdout: |
  two
stderr_contains: ["error_no_case_matched.sid:1:", "no case matched"]
exit: 1
