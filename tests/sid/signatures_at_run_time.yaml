version: 1
stdout: |
  [1, 2]
  ["a", "b"]
  [true, false, true]
  [7, 8, [7, 8]]
stderr: |
  signatures_at_run_time.sid:8:13: runtime error: type mismatch: expected int, got str "two"
exit: 1
