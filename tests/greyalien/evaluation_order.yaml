version: 1
stdout: |
  eval 1
  eval 2
  eval 3
  -5
  eval 4
  eval 5
  eval 6
  eval 7
  eval 8
  456 false
  eval 1
  eval 2
  eval 3
  eval 4
  {z: 1, a: 2} [3, 4]
  row
  eval 2
  30
  test a
  test c
  false true
  test e
  test f
  test g
  true
  101
  50 7 7
