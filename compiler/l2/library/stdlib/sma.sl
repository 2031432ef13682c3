# An allocator that remembers sizes, with one mapping for each block. The size stands before it.

import private.sl
import stdlib.sl
__primitives

word __salloc
    dup 0 <= if drop 0 ret end
    dup 8 + __map dup 0 < if 2drop 0 ret end
    tuck swap ! 8 +
end

word __sfree dup if 8 - dup @ 8 + __unmap else drop end end

# A zeroed block; 0 if the size is not positive or there is no memory.
#salloc [* | size] -> [* | addr]
word salloc __salloc end

# Releases a block. It ignores 0.
#sfree [* | addr] -> [*]
word sfree __sfree end

# Moves a block's bytes into one of another size. From 0 it allocates, and to 0 it releases.
#srealloc [*, addr | size] -> [* | addr2]
word srealloc
    dup __salloc >r
    dup 0 > r@ not band if 2drop r> ret end
    over r@ and if over 8 - @ min over r@ swap rot copy-bytes else drop end
    __sfree r>
end
