# Words without names.

import stdlib.sl

# `lambda( CODE )` pushes the address of a word with that body, for `call`. It captures nothing.
#lambda [*] -> [* | addr]
word lambda list-new "__lambda" list-append ct-current-token inject-lexemes end
immediate compile-only
