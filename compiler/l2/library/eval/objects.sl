# The memory, stacks and objects of the run-time evaluator. Nothing is ever released.
#
# A cell holds an integer or an object, as at compile time. An object is its address with a tag in
# the upper bits, and starts with its kind, the address of its contents and their length. A map is
# a list of keys and values.

import ../stdlib/private.sl
__primitives

macro __EV_NIL 0 0x7FF4000000000000 ;
macro __EV_STRING 0 1 ;
macro __EV_LIST 0 2 ;
macro __EV_MAP 0 3 ;
macro __EV_STACK_CELLS 0 262144 ;

# Ends the process with a message that has a subject in it.
word __ev_fail
    "eval: " __STDERR __write drop 2swap __STDERR __write drop __STDERR __write drop
    "\n" __STDERR __write drop 1 exit
end

inline word __ev_refuse "" __ev_fail end

# The next free byte and the end of the block.
inline word __ev_heap __static 16 end

word __ev_allocate
    7 + -8 band
    dup __ev_heap @ + __ev_heap 8 + @ > if
        dup 0x100000 max dup __map dup 0 < if "out of memory" __ev_refuse end
        __ev_heap over ! + __ev_heap 8 + swap !
    end
    __ev_heap @ tuck + __ev_heap swap !
end

# A copy of some bytes, with a NUL after it.
word __ev_copy dup 1 + __ev_allocate >r tuck r@ -rot copy-bytes r> swap end

# A stack is its depth, then its cells.
word __ev_push
    dup @ __EV_STACK_CELLS >= if "a stack overflows" __ev_refuse end
    dup dup @ 1 + ! dup @ __cells + swap !
end

# The address of the cell `n` below the top.
word __ev_below
    tuck @ 2dup u< not if "return stack underflow" __ev_refuse end
    swap - __cells +
end

word __ev_pop 0 over __ev_below @ swap dup @ 1 - ! end

word __ev_object
    32 __ev_allocate tuck swap ! tuck 16 + swap ! tuck 8 + swap ! __EV_NIL bor
end

# 0 for an integer and for nil.
word __ev_kind
    __EV_NIL bxor dup 48 shr over not bor if drop 0 else @ end
end

# The address of an object that must be of this kind.
word __ev_as
    over __ev_kind != if "a value has the wrong type" __ev_refuse end __EV_NIL bxor
end

inline word __ev_contents dup 8 + @ swap 16 + @ end
word __ev_string __EV_STRING __ev_object end
word __ev_bytes __EV_STRING __ev_as __ev_contents end
word __ev_list __EV_LIST __ev_as end
word __ev_collection 0 0 rot __ev_object end

# Strings are compared by their text.
word __ev_equal?
    over __ev_kind __EV_STRING == over __ev_kind __EV_STRING == band
    if __ev_bytes rot __ev_bytes __same_string? else == end
end

# The rest take the addresses of lists and maps, whose fourth cell is their capacity.
word __ev_append
    swap >r
    r@ 16 + @ r@ 24 + @ == if
        r@ 24 + dup @ 2 * 4 max !
        r@ 24 + @ __cells __ev_allocate dup r@ __ev_contents __cells copy-bytes r@ 8 + swap !
    end
    r@ __ev_contents __cells + swap !
    r> 16 + dup @ 1 + !
end

# A negative index counts from the end.
word __ev_item
    swap __ev_contents rot dup 0 < if over + end
    tuck swap u< not if "an index is out of range" __ev_refuse end
    __cells +
end

word __ev_take_last dup -1 __ev_item @ swap 16 + dup @ 1 - ! end

word __ev_take_first
    dup 0 __ev_item @ swap
    dup 8 + dup @ 8 + ! dup 16 + dup @ 1 - ! 24 + dup @ 1 - !
end

word __ev_extend
    __ev_contents for 2dup @ __ev_append 8 + end 2drop
end

word __ev_reverse
    __ev_contents 1 - __cells over +
    while 2dup < do
        over @ over @ 3 pick swap ! over swap !
        8 - swap 8 + swap
    end
    2drop
end

# The address of a key's value, or 0.
word __ev_slot
    swap __ev_contents 2 / for
        2dup @ __ev_equal? if nip 8 + rdrop ret end
        16 +
    end
    2drop 0
end
