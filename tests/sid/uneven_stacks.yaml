version: 1
stdout: |
  [4, 3, 2, 1, 0]
  10
  ["below", 3]
  [38, 39, 0]
  [4]
stderr: |
  uneven_stacks.sid:10:23: runtime error: wrong number of results: expected 1, got 2
exit: 1
