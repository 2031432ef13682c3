# Lists, growing arrays and sorting. Indexes start at 0 and are not checked.
#
# A list is what `[ ]` makes: its length, then its cells. An array is one block: its length, its
# capacity, the address of its cells, then the cells.

import private.sl
import stdlib.sl
import sorting.sl
__primitives

inline word __arr_cap 8 + @ end
inline word __arr_data 16 + @ end
inline word __arr_bytes __cells 24 + end
inline word __arr_contents dup __arr_data swap @ end
inline word __list_bytes @ 1 + __cells end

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

# Reads a cell of an array.
#arr_get [*, arr | index] -> [* | x]
word arr_get __cells swap __arr_data + @ end

# Writes a cell of an array.
#arr_set [*, arr, x | index] -> [*]
word arr_set __cells rot __arr_data + swap ! end

# Releases an array.
#arr_free [* | arr] -> [*]
word arr_free __arr_free end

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

# Reads a cell of a list.
#arr_get_static [*, list | index] -> [* | x]
word arr_get_static __cells + 8 + @ end

# Writes a cell of a list.
#arr_set_static [*, list, x | index] -> [*]
word arr_set_static __cells rot + 8 + swap ! end

# The address of a cell of a list.
#arr_item_ptr [*, index | list] -> [* | addr]
word arr_item_ptr swap __cells + 8 + end

# A copy of a list.
#arr_clone [* | list] -> [* | copy]
word arr_clone
    dup __list_bytes dup __map >r
    r@ -rot copy-bytes r>
end

# Releases a list.
#arr_static_free [* | list] -> [*]
word arr_static_free dup __list_bytes __unmap end

# Sorts a list in place, in ascending signed order.
#arr_sort [* | list] -> [* | list]
word arr_sort dup 8 + over @ __sort_cells end

# A sorted copy of a list.
#arr_sorted [* | list] -> [* | copy]
word arr_sorted arr_clone arr_sort end

# Sorts `n` cells in place, in ascending signed order.
#sort [*, addr | n] -> [*]
word sort __sort_cells end

# Sorts `n` bytes in place, in ascending unsigned order.
#sort8 [*, addr | n] -> [*]
word sort8 __sort_bytes end

#__duplicate [*, addr | len] -> [* | copy]
word __duplicate
    dup 1 max alloc >r
    r@ -rot copy-bytes r>
end

# A sorted copy of `n` cells, from `alloc`.
#sorted [*, addr | n] -> [* | copy]
word sorted tuck __cells __duplicate tuck swap __sort_cells end

# A sorted copy of `n` bytes, from `alloc`.
#sorted8 [*, addr | n] -> [* | copy]
word sorted8 tuck __duplicate tuck swap __sort_bytes end

# Copies `n` cells, the lowest first.
#arr_copy_elements [*, dst, src | n] -> [*]
word arr_copy_elements 0 max __cells copy-bytes end
