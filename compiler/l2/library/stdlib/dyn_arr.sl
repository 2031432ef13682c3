# Growing arrays. An array is one block: its length, its capacity, the address of its cells, then the
# cells. Indexes start at 0 and are not checked.

import private.sl
import arr.sl
__primitives

inline word __arr_cap 8 + @ end
inline word __arr_data 16 + @ end
inline word __arr_bytes __cells 24 + end
inline word __arr_contents dup __arr_data swap @ end

#__arr_init [*, block | cap] -> [* | arr]
word __arr_init
    over 8 + swap !
    dup 16 + over 24 + !
end

#__arr_new [* | cap] -> [* | arr]
word __arr_new
    1 max dup __arr_bytes __map swap __arr_init
end

# A new array that holds `n` cells from `addr`.
#__arr_of [*, addr, n | cap] -> [* | arr]
word __arr_of
    __arr_new >r
    r@ over !
    r@ __arr_data -rot __cells copy-bytes
    r>
end

#__arr_free [* | arr] -> [*]
word __arr_free dup __arr_cap __arr_bytes __unmap end

#__arr_move [*, arr | cap] -> [* | arr2]
word __arr_move
    over __arr_contents rot __arr_of swap __arr_free
end

# An empty array with room for at least one cell.
#arr_new [* | cap] -> [* | arr]
word arr_new __arr_new end

# How many cells an array holds.
#arr_len [* | arr] -> [* | len]
word arr_len @ end

# How many cells an array has room for.
#arr_cap [* | arr] -> [* | cap]
word arr_cap __arr_cap end

# The address of an array's first cell.
#arr_data [* | arr] -> [* | addr]
word arr_data __arr_data end

# Appends a cell. A full array moves to a block of twice the capacity.
#arr_push [*, arr | x] -> [* | arr2]
word arr_push
    >r
    dup @ over __arr_cap >= if dup __arr_cap 2 * __arr_move end
    dup @ 2dup 1 + !
    __cells over __arr_data + r> !
end

# Takes the last cell off, or gives 0 if there is none.
#arr_pop [* | arr] -> [*, arr | x]
word arr_pop
    dup @ dup if
        1 - 2dup !
        __cells over __arr_data + @
    end
end

# Moves an array to a block of exactly `cap` cells, if that is more than it has.
#arr_reserve [*, arr | cap] -> [* | arr2]
word arr_reserve
    over __arr_cap over < if __arr_move else drop end
end

ifndef __EDITION_2
# Reads a cell of an array.
#arr_get [*, arr | index] -> [* | x]
word arr_get __cells swap __arr_data + @ end

# Writes a cell of an array.
#arr_set [*, arr, x | index] -> [*]
word arr_set __cells rot __arr_data + swap ! end

# Releases an array.
#arr_free [* | arr] -> [*]
word arr_free __arr_free end
endif

# A copy of an array, with no spare room.
#dyn_arr_clone [* | arr] -> [* | copy]
word dyn_arr_clone __arr_contents dup __arr_of end

# Sorts an array in place, in ascending signed order.
#dyn_arr_sort [* | arr] -> [* | arr]
word dyn_arr_sort dup __arr_contents __sort_cells end

# A sorted copy of an array.
#dyn_arr_sorted [* | arr] -> [* | copy]
word dyn_arr_sorted dyn_arr_clone dyn_arr_sort end

# An array of a list's cells, with room for as many again. The list is not released.
#arr_to_dyn [* | list] -> [* | arr]
word arr_to_dyn dup 8 + swap @ dup 2 * __arr_of end

__yielding

# Reads a cell of an array.
#dyn_arr_get [*, arr | index] -> [* | x]
word dyn_arr_get __cells swap __arr_data + @ end

# Writes a cell of an array.
#dyn_arr_set [*, arr, x | index] -> [*]
word dyn_arr_set __cells rot __arr_data + swap ! end

# Releases an array.
#dyn_arr_free [* | arr] -> [*]
word dyn_arr_free __arr_free end
