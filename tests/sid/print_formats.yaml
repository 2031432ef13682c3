version: 1
stdout: |
  [1.0, 5.0, -0.5, -0.0, 0.30000000000000004, 0.3333333333333333]
  [1000000000000000000000.0, 0.00000012, -inf, nan]
  ["s", 'c', tag, [], {}, {:}, {1: [2], "k": {3}}]
  [Any, value, null, int list, str int set map, str ptr]
  [int 0 exclude, str {"a"} require]
  [fn, [int, str] [bool] fn_type, [int] ? fn_type]
  <"x" 4 add ! [1 $n] {k: 1 2}>
  <builtin add>
  no \n escapes
  "quoted"
  ["2.67", "2", "3.0"]
