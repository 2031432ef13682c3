# Declaring control structures of a program's own; the `ct-control-` words build them. After this
# import, an immediate word named `if`, `else`, `for`, `while` or `do` takes the keyword over.

import core.sl
__primitives

# `block-opener NAME` says that the word opens a block which `end` closes.
#block-opener [*] -> [*]
word block-opener next-token ct-register-block-opener end
immediate compile-only

# `control-override NAME` lets an immediate word of that name take the keyword over.
#control-override [*] -> [*]
word control-override next-token ct-register-control-override end
immediate compile-only

control-override if
control-override else
control-override for
control-override while
control-override do
