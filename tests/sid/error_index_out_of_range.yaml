version: 1
stdout: |
  20
stderr_contains: ["error_index_out_of_range.sid:2:", "index out of range"]
exit: 1
