version: 1
stdout: |
  {x: float, y: float} list
  true
  false
  [true, false]
