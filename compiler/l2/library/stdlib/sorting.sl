# The sorting behind arr.sl. A range of cells is given by its first address and the one after its last.

import private.sl
__primitives

macro __SHORT_RANGE_BYTES 0 128 ;
macro __FEW_BYTES 0 64 ;

#__insertion_sort [*, low | high] -> [*]
word __insertion_sort
    >r dup >r
    while 8 + dup 1 rpick < do
        dup @ over
        while dup r@ > do
            2dup 8 - @ >= if goto placed end
            dup dup 8 - @ !
            8 -
        end
        label placed
        swap !
    end
    drop rdrop rdrop
end

# Moves the cells below `bound` to the front. It has no branch that depends on the data.
#__partition [*, low, high | bound] -> [* | split]
word __partition
    >r >r dup
    while dup r@ < do
        2dup @ >r
        @ over swap !
        over r@ !
        swap r> 1 rpick < __cells + swap 8 +
    end
    drop rdrop rdrop
end

# The median of three cells at scattered places, so that no pattern in the data is a bad case.
#__pivot [*, low | high] -> [* | pivot]
word __pivot
    2dup 31 rol bxor >r over - 3 shr
    3 for
        r> r> 0x9E3779B97F4A7C15 * 1 + dup >r swap >r
        over u*high __cells 2 pick + @ -rot
    end
    2drop rdrop
    2dup min >r max min r> max
end

# Quicksort. It recurses into the shorter side only, which bounds the depth.
#__sort_range [*, low | high] -> [*]
word __sort_range
    while 2dup swap - __SHORT_RANGE_BYTES > do
        2dup __pivot >r
        2dup r@ __partition
        dup 3 pick == if
            # The pivot is the least value, so its equals are in place once they are at the front.
            drop r@ 0x7FFFFFFFFFFFFFFF == if nip dup else tuck r@ 1 + __partition swap end
        else
            >r 2dup r@ - r@ rot - > if
                swap r@ __sort_range r> swap
            else
                r@ swap __sort_range r>
            end
        end
        rdrop
    end
    __insertion_sort
end

#__sort_cells [*, addr | n] -> [*]
word __sort_cells __cells over + __sort_range end

#__insertion_sort_bytes [*, addr | n] -> [*]
word __insertion_sort_bytes
    over + >r dup >r
    while 1 + dup 1 rpick < do
        dup c@ over
        while dup r@ > do
            2dup 1 - c@ >= if goto placed end
            dup dup 1 - c@ c!
            1 -
        end
        label placed
        swap c!
    end
    drop rdrop rdrop
end

#__counting_sort_bytes [*, addr | n] -> [*]
word __counting_sort_bytes
    256 __cells __map >r
    over swap for
        dup c@ __cells 1 rpick + dup @ 1 + !
        1 +
    end
    drop 256 for
        256 r@ - __cells 1 rpick + @
        2dup 256 r@ - fill-bytes +
    end
    drop r> 256 __cells __unmap
end

#__sort_bytes [*, addr | n] -> [*]
word __sort_bytes
    dup __FEW_BYTES > if __counting_sort_bytes else __insertion_sort_bytes end
end
