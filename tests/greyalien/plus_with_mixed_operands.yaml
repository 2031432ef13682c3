version: 1
stdout: |
  n=5 5th true false!
  3x x12 x3 x6 x-1
  list [1, 2] {a: 1, b: two} record
  m.Opt.Just(3)/m.Opt.Nothing unit None
  big 123456789012345678901234567890
  true
