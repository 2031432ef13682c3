# Blocks of memory.

import private.sl
import stdlib.sl
__primitives

# A zeroed, page-aligned block that is usable to the end of its last page.
#alloc [* | size] -> [* | addr] || [* | neg_errno]
word alloc __map end

# Releases a block. Anything that is not one is left alone.
#free [*, addr | size] -> [*]
word free __unmap end

# Copies bytes, the lowest first.
#memcpy [*, dst, src | len] -> [*, dst | len]
word memcpy
    >r over swap r@ 0 max copy-bytes r>
end

# Sets `len` bytes.
#memset [*, addr, len | byte] -> [*]
word memset swap 0 max swap fill-bytes end

# Moves a block's bytes into a new block of another size. On failure the old block stays.
#realloc [*, addr, old_size | new_size] -> [* | addr2] || [* | neg_errno]
word realloc
    dup alloc with __old __old_size __new_size __new in
        __new 0 >= if
            __new __old __old_size __new_size min copy-bytes
            __old __old_size __unmap
        end
        __new
    end
end

# Prints `n` cells, one on a line.
#memdump [*, addr | n] -> [* | addr_after]
word memdump
    for dup @ puti cr 8 + end
end
