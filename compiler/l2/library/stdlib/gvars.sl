# Variables that last for the whole run, and start as zeros.

import stdlib.sl

#__define_global [*, name | bytes] -> [*]
word __define_global list-new "__static" list-append swap list-append emit-definition end
compile-only

# `global NAME` defines a word that pushes the address of eight bytes.
#global [*] -> [*]
word global next-token 8 __define_global end
immediate compile-only

# `sized_global NAME BYTES` defines a word that pushes the address of that many bytes.
#sized_global [*] -> [*]
word sized_global next-token next-token __define_global end
immediate compile-only
