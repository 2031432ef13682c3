# A heap, with first fit among the most recently freed blocks.
#
# A block has its size in its first and its last cell, plus 1 while it is in use. A free one also
# holds the next and the previous free block. A region is the next region, its own size, a cell that
# looks like the end of a used block, the blocks, and a cell that looks like the start of one.

import private.sl
import stdlib.sl
__primitives

macro __SMALLEST_BLOCK 0 32 ;
macro __REGION_OVERHEAD 0 32 ;
macro __DEFAULT_REGION 0 0x100000 ;

inline word __first_free __static 8 end
inline word __regions __static 8 end
inline word __region_bytes __static 8 end
inline word __blocks_in_use __static 8 end

inline word __next_free 8 + end
inline word __previous_free 16 + end

#__mark_block [*, block, size | is_used] -> [*]
word __mark_block over + >r over r@ ! + 8 - r> ! end

#__add_free [*, block | size] -> [*]
word __add_free
    over swap 0 __mark_block
    dup __previous_free 0 ! dup __next_free __first_free @ !
    __first_free @ if __first_free @ __previous_free over ! end
    __first_free swap !
end

#__take_free [* | block] -> [*]
word __take_free
    dup __next_free @ swap __previous_free @
    over if over __previous_free over ! end
    dup if __next_free else drop __first_free end swap !
end

# Adds a region of at least so many bytes, and says whether there was memory.
#__add_region [* | size] -> [* | flag]
word __add_region
    4095 + -4096 band dup __map dup 0 < if 2drop 0 ret end
    >r r@ __regions @ ! __regions r@ ! r@ 8 + over !
    r@ 16 + 1 ! dup r@ + 8 - 1 !
    r> 24 + swap __REGION_OVERHEAD - __add_free 1
end

word __release_regions
    while __regions @ dup do __regions over @ ! dup 8 + @ __unmap end
    drop __first_free 0 ! __blocks_in_use 0 !
end

#__fitting_block [* | size] -> [*, size | block]
word __fitting_block
    __first_free @ while dup if 2dup @ > else 0 end do __next_free @ end
end

word __halloc
    dup 0 <= over 1 60 shl > bor if drop 0 ret end
    7 + -8 band 16 + __SMALLEST_BLOCK max __fitting_block
    dup not if
        drop dup __REGION_OVERHEAD + __region_bytes @ dup not if drop __DEFAULT_REGION end max
        __add_region not if drop 0 ret end
        __fitting_block
    end
    >r r@ __take_free
    r@ @ over - dup __SMALLEST_BLOCK >= if over r@ + swap __add_free else + end
    r@ swap 1 __mark_block __blocks_in_use dup @ 1 + ! r> 8 +
end

word __hfree
    dup not if drop ret end
    __blocks_in_use dup @ 1 - ! __blocks_in_use @ not if drop __release_regions ret end
    8 - dup @ 1 -
    2dup + dup @ 1 band if drop else dup __take_free @ + end
    over 8 - @ dup 1 band if drop else tuck + -rot - dup __take_free swap end
    __add_free
end

# A block of at least `size` bytes, which are not zeroed; 0 if the size is not positive or there is
# no memory.
#halloc [* | size] -> [* | addr]
word halloc __halloc end

# Releases a block, and with the last one all the regions. It ignores 0.
#hfree [* | addr] -> [*]
word hfree __hfree end

# A block of another size with the same bytes, which is the old one if that is large enough. From 0
# it allocates, and to 0 it releases.
#hrealloc [*, addr | size] -> [* | addr2]
word hrealloc
    over not if nip __halloc ret end
    dup 0 <= if drop __hfree 0 ret end
    over 8 - @ 17 - 2dup <= if 2drop ret end
    swap __halloc >r
    r@ if over r@ swap rot copy-bytes __hfree else 2drop end r>
end

# Sets the size of the regions, which is otherwise 1 MiB, and maps the first unless there is one.
#hinit [* | size] -> [*]
word hinit
    __region_bytes over 0 max !
    dup 0 > __regions @ not band if __add_region end drop
end

# Releases all the regions, with the blocks in them.
#hshutdown [*] -> [*]
word hshutdown __release_regions __region_bytes 0 ! end

# Prints the address and the size of each free block, one on a line.
#dump_blocks [*] -> [*]
word dump_blocks
    __first_free @ while dup do dup puti 32 putc dup @ puti cr __next_free @ end drop
end
