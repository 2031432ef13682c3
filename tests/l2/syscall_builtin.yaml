version: 1
stdout: |
  constant count
  computed count
exit: 9
