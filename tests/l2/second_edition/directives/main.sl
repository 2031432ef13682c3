flags "-Iparts"
define METRIC
import stdlib.sl
import "units.sl" word twice 2 * end

ifndef METRIC
define IMPERIAL
endif

word main
    21 twice puti unit puts
ifdef IMPERIAL
    "wrong" puts
endif
    0
end
