# The modules that most programs want.

import core.sl
import mem.sl
import io.sl
import utils.sl
