# Maps from cells to cells, with open addressing and linear probing.
#
# The header never moves: count, capacity, then the addresses of the keys, of the values and of one
# state byte for each slot. Programs may walk the slots. The three tables share one block.

import private.sl
import stdlib.sl
__primitives

macro __EMPTY 0 0 ;
macro __USED 0 1 ;
macro __DELETED 0 2 ;
macro __HM_HEADER_BYTES 0 40 ;
macro __HM_SLOT_BYTES 0 17 ;

inline word __hm_capacity 8 + @ end
inline word __hm_keys 16 + @ end
inline word __hm_vals 24 + @ end
inline word __hm_flags 32 + @ end

# The addresses of the parts of a slot: [*, slot | hm] -> [* | addr]
inline word __key_at __hm_keys swap __cells + end
inline word __value_at __hm_vals swap __cells + end
inline word __state_at __hm_flags + end

#__wrap [*, n | hm] -> [* | slot]
inline word __wrap __hm_capacity 1 - band end

# The finaliser of splitmix64.
#__hash [* | key] -> [* | hash]
inline word __hash
    dup 30 shr bxor 0xBF58476D1CE4E5B9 *
    dup 27 shr bxor 0x94D049BB133111EB *
    dup 31 shr bxor
end

#__hm_set_tables [*, hm, capacity | block] -> [*]
word __hm_set_tables
    rot >r
    r@ 16 + over !
    over __cells + r@ 24 + over !
    over __cells + r@ 32 + swap !
    r> 8 + swap !
end

# The slot that holds a key, or -1. The count of steps ends the search in a table with no empty slot.
#__hm_find [*, hm | key] -> [* | slot]
word __hm_find
    swap >r dup __hash
    r@ __hm_capacity for
        1 rpick __wrap
        dup 1 rpick __state_at c@
        dup __EMPTY == if drop rdrop goto absent end
        __USED == if
            2dup 1 rpick __key_at @ == if rdrop goto done end
        end
        1 +
    end
    label absent
    drop -1
    label done
    nip rdrop
end

# Adds a key that the map lacks, in the first slot on its way that is not in use.
#__hm_insert [*, value, key | hm] -> [*]
word __hm_insert
    >r dup __hash
    while r@ __wrap dup r@ __state_at c@ __USED == do 1 + end
    dup r@ __state_at __USED c!
    tuck r@ __key_at swap !
    r> __value_at swap !
end

#__hm_grow [* | hm] -> [*]
word __hm_grow
    >r r@ __hm_keys r@ __hm_vals r@ __hm_flags r@ __hm_capacity
    with __old_keys __old_values __old_states __old_capacity in
        r@ __old_capacity 2 * dup __HM_SLOT_BYTES * __map_populated __hm_set_tables
        0 while dup __old_capacity < do
            dup __old_states + c@ __USED == if
                dup __cells __old_values + @ over __cells __old_keys + @ r@ __hm_insert
            end
            1 +
        end
        drop rdrop
        __old_keys __old_capacity __HM_SLOT_BYTES * __unmap
    end
end

# An empty map, whose capacity is the least power of two that is at least `hint` and 8.
#hm_new [* | hint] -> [* | hm]
word hm_new
    1 62 shl min 8 while 2dup > do 2 * end nip
    __HM_HEADER_BYTES __map tuck swap
    dup __HM_SLOT_BYTES * __map __hm_set_tables
end

# Gives a key a value. A map that is seven tenths full doubles first.
#hm_set [*, hm, key | value] -> [* | hm]
word hm_set
    swap rot >r
    r@ @ 10 * r@ __hm_capacity 7 * >= if r@ __hm_grow end
    r@ over __hm_find dup 0 < if
        drop r@ __hm_insert
        r@ r@ @ 1 + !
    else
        nip r@ __value_at swap !
    end
    r>
end

# Looks a key up.
#hm_get [*, hm | key] -> [*, hm, value | 1] || [*, hm, 0 | 0]
word hm_get
    over swap __hm_find
    dup 0 < if drop 0 0 else over __value_at @ 1 end
end

# Whether a key is in the map.
#hm_has [*, hm | key] -> [*, hm | flag]
word hm_has over swap __hm_find 0 >= end

# Removes a key, and says whether it was there.
#hm_del [*, hm | key] -> [*, hm | flag]
word hm_del
    over swap __hm_find
    dup 0 < if
        drop 0
    else
        over __state_at __DELETED c!
        dup dup @ 1 - ! 1
    end
end

# Removes every key, and keeps the capacity.
#hm_clear [* | hm] -> [* | hm]
word hm_clear
    dup 0 !
    dup __hm_flags over __hm_capacity __EMPTY fill-bytes
end

# Releases a map.
#hm_free [* | hm] -> [*]
word hm_free
    dup __hm_keys over __hm_capacity __HM_SLOT_BYTES * __unmap
    __HM_HEADER_BYTES __unmap
end

# How many keys a map holds.
#hm_count [* | hm] -> [* | count]
word hm_count @ end

# How many slots a map has.
#hm_capacity [* | hm] -> [* | capacity]
word hm_capacity __hm_capacity end

# The table of keys, a cell for each slot.
#hm_keys [* | hm] -> [* | addr]
word hm_keys __hm_keys end

# The table of values, a cell for each slot.
#hm_vals [* | hm] -> [* | addr]
word hm_vals __hm_vals end

# The table of states, a byte for each slot: 0 empty, 1 used, 2 deleted.
#hm_flags [* | hm] -> [* | addr]
word hm_flags __hm_flags end
