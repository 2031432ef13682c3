version: 1
stdout: |
  true
  false
  -5
  59
  0.78
  -50.93
  a
  👮‍♀️
  true
  ghoul
  foo
  my_thing
  [1, "two", '3']
  {1, "two", 3}
  {one: "one", two: 2.0}
