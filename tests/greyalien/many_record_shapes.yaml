version: 1
stdout: |
  true false false
  1
  2
  3
  4
  5
  6
  7
  8
  9
  ten
stderr: |
  many_record_shapes.grl:2:32: runtime error: no field `key` in the record {a, b}
exit: 1
