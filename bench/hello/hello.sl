import stdlib/stdlib.sl

word main 42 puti cr end
