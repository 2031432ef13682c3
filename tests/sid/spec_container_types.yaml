version: 1
stdout: |
  {1, 2, 3}
  true
  false
  {str, int}
  [true, true, false]
  {x: 1, y: 2}
  {x: float, y: float}
  true
  false
  false
  true
  false
  true
  false
  true
  [bool, int, float, char, str, label]
