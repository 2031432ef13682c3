import core.sl
word main 0 @ drop end
