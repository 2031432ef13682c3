version: 1
stdout: |
  [6, 27]
  ['n', 'é', 'e', ' ', '👮‍♀️', '🇸🇪']
  🇸🇪👮‍♀️ eén
  ['é', "née", 2]
  ["a", "b", "", "c"]
  x, y, 3
  MIXED é
  mixed é
  foobar!
  [true, 65, 'λ']
  [-42, null, 2.5, 7.0, "[1, "a"]"]
