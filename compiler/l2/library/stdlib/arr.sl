# Lists and sorting. A list is what `[ ]` makes: its length, then its cells. Indexes start at 0 and
# are not checked.

import private.sl
import stdlib.sl
import sorting.sl
ifndef __EDITION_2
import dyn_arr.sl
endif
__primitives

inline word __list_bytes @ 1 + __cells end

ifdef __EDITION_2
# Reads a cell of a list.
#arr_get [*, list | index] -> [* | x]
word arr_get __cells + 8 + @ end

# Writes a cell of a list.
#arr_set [*, list, x | index] -> [*]
word arr_set __cells rot + 8 + swap ! end

# Releases a list.
#arr_free [* | list] -> [*]
word arr_free dup __list_bytes __unmap end
elsedef
# Reads a cell of a list.
#arr_get_static [*, list | index] -> [* | x]
word arr_get_static __cells + 8 + @ end

# Writes a cell of a list.
#arr_set_static [*, list, x | index] -> [*]
word arr_set_static __cells rot + 8 + swap ! end

# Releases a list.
#arr_static_free [* | list] -> [*]
word arr_static_free dup __list_bytes __unmap end
endif

# The address of a cell of a list.
#arr_item_ptr [*, index | list] -> [* | addr]
word arr_item_ptr swap __cells + 8 + end

# A copy of a list.
#arr_clone [* | list] -> [* | copy]
word arr_clone
    dup __list_bytes dup __map >r
    r@ -rot copy-bytes r>
end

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

__yielding

# How many cells a list holds.
#list_len [* | list] -> [* | len]
word list_len @ end

# The address of a list's first cell.
#list_data [* | list] -> [* | addr]
word list_data 8 + end

# Whether a list has no cells.
#list_empty [* | list] -> [* | flag]
word list_empty @ not end

# The first cell of a list.
#list_head [* | list] -> [* | x]
word list_head 8 + @ end

# The last cell of a list.
#list_last [* | list] -> [* | x]
word list_last dup @ __cells + @ end

word __list_find
    >r 0 while over @ over > do
        2dup __cells + 8 + @ r@ == if nip rdrop ret end
        1 +
    end
    2drop rdrop -1
end

# Where a cell first occurs in a list, or -1.
#arr_find [*, list | x] -> [* | index]
word arr_find __list_find end

# Whether a cell occurs in a list.
#arr_contains [*, list | x] -> [* | flag]
word arr_contains __list_find 0 >= end

# The two cells of a loop over a list are the addresses of its last item and of the present one.
inline word __each_begin dup @ __cells over + swap end
inline word __each_next 8 + 2dup >= end
inline word __each_item dup @ end
inline word __each_end 2drop end

# Compiles the head of the loop, and gives the frame that closes it.
word __each_frame
    "each" ct-new-label "each_end" ct-new-label with __top __bottom in
        "word" "__each_begin" ct-emit-op "label" __top ct-emit-op "word" "__each_next" ct-emit-op
        "branch_zero" __bottom ct-emit-op "word" "__each_item" ct-emit-op
        "foreach" ct-control-frame-new "jump" __top ct-control-add-close-op
        "label" __bottom ct-control-add-close-op "word" "__each_end" ct-control-add-close-op
    end
end
compile-only

# `foreach CODE end` runs the code for each item of a list. It must take the item, under which lie
# two cells of the loop.
#foreach [* | list] -> [*]
word foreach __each_frame ct-control-push end
immediate compile-only

# `foreachwith NAME CODE end` is the same, with the item in a `with` variable.
#foreachwith [* | list] -> [*]
word foreachwith
    next-token dup identifier? not if "`foreachwith` needs a variable's name" parse-error end
    __each_frame "__variable" rot ct-control-set ct-control-push
end
immediate compile-only
