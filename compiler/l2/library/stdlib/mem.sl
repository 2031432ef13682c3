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

__yielding

# The same as `memset`.
#memset_bytes [*, addr, len | byte] -> [*]
word memset_bytes swap 0 max swap fill-bytes end

# Prints `n` bytes in decimal, one on a line.
#memdump_bytes [*, addr | n] -> [* | addr_after]
word memdump_bytes for dup c@ puti cr 1 + end end

# --- Where things lie.

# The address of the top cell of the data stack.
#stack_pointer [*] -> [* | addr]
inline word stack_pointer stack_pointer end

# The same as `stack_pointer`.
#get_stack_top [*] -> [* | addr]
inline word get_stack_top stack_pointer end

# The machine's `rsp`.
#native_stack_pointer [*] -> [* | addr]
:asm native_stack_pointer {
    sub r12, 8
    mov [r12], rsp
} ;

inline word __break 0 1 12 syscall end

# The program break.
#brk_current [*] -> [* | addr]
word brk_current __break end

# The ends of the data stack.
#stack_bounds [*] -> [*, low | high]
word stack_bounds __address dstack __address dstack_top end

# The size of the data stack.
#stack_soft_limit_bytes [*] -> [* | size]
word stack_soft_limit_bytes __address dstack_top __address dstack - end

word __native_limit 3 __static 16 tuck 2 97 syscall drop @ end

# The stack ends a little after the last argument or variable of the environment.
word __native_bounds
    __address sys_argv @ dup 2 for while 8 + dup 8 - @ do dup 8 - @ rot max swap end end
    drop 8191 + -4096 band dup __native_limit 1 30 shl 2dup u< if drop else nip end - swap
end

# How far the machine stack may grow; -1 if it has no limit.
#native_stack_soft_limit_bytes [*] -> [* | size]
word native_stack_soft_limit_bytes __native_limit end

# About where the machine stack ends, by its limit.
#native_stack_bounds_estimate [*] -> [*, low | high]
word native_stack_bounds_estimate __native_bounds end

inline word __within? over - -rot - swap u< end
inline word __in_stack? __address dstack __address dstack_top 1 + __within? end

# Whether an address lies in the data stack.
#is_stack_addr [* | addr] -> [* | flag]
word is_stack_addr __in_stack? end

# Whether an address lies in the machine stack.
#is_native_stack_addr [* | addr] -> [* | flag]
word is_native_stack_addr __native_bounds __within? end

# Whether an address lies between the standard buffers and the program break.
#is_brk_heap_addr [* | addr] -> [* | flag]
word is_brk_heap_addr __address persistent_end __break __within? end

# Whether an address lies above the program break, and in neither stack.
#is_mmap_addr [* | addr] -> [* | flag]
word is_mmap_addr dup __break >= over __in_stack? rot __native_bounds __within? bor not band end
