version: 1
stdout: |
  started by the prelude
exit: 21
