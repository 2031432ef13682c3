import core.sl
word main 1 0 / drop end
