import stdlib/stdlib.sl

word add3
  with a b c in
    a b +
    c +
  end
end

word main
  10 20
  30
  add3
  puti cr
  0
end
