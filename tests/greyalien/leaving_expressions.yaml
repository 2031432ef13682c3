version: 1
stdout: |
  21
  [0, 0]
  [2, 4]
  after 1
  tried 2
  4
  tried 2
  tried 4
  tried 6
stderr: |
  leaving_expressions.grl:1:1: runtime error: missing return: `first_even` reached its end
exit: 1
