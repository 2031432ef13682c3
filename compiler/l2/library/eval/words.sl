# The words that evaluated text knows without defining them.

import compile.sl
__primitives

inline word __ev_scratch __static 0x200008 end

# Makes each string on the stack an address and a length, and nil 0, as compiled code has them.
word __ev_spread
    depth __ev_base @ - dup >r for __ev_scratch __ev_push end
    r> for
        __ev_scratch __ev_pop
        dup __ev_kind __EV_STRING == if __ev_bytes else dup __EV_NIL != * end
    end
end

word __ev_native jmp end
word __ev_compiled >r __ev_spread r> jmp end

# Takes a name, the number of inputs and an instruction.
word __ev_builtin
    >r >r >r __ev_builtins __ev_entry dup __ev_inputs r> ! r> r> swap rot __ev_action __ev_store
end

# `--source-embed` gives the first a body, which passes each of the program's words to the second.
word __program_words end
word __program_word 0 swap &__ev_compiled __ev_builtin end

macro __ev_word (name inputs *body) $name $inputs __lambda( $*body ) &__ev_native __ev_builtin ;

word __ev_divisor dup not if "division by zero" __ev_refuse end end
word __ev_put_number __scratch_end swap __prepend_decimal __print_scratch end
word __ev_put_byte __scratch_end swap __prepend __print_scratch end

# A string is one cell or else an address and a length.
word __ev_put_string
    >r dup __ev_kind __EV_STRING == if __ev_bytes else 2 __ev_need end r> __write drop
end

word __ev_map_set
    >r over __EV_MAP __ev_as swap 2dup __ev_slot
    dup if nip nip r> ! else drop over swap __ev_append r> __ev_append end
end

word __ev_map_get over __EV_MAP __ev_as swap __ev_slot dup if @ 1 else __EV_NIL swap end end

word __ev_concatenate
    __ev_bytes rot __ev_bytes 2 pick over + dup 1 + __ev_allocate swap 2dup >r >r drop
    2dup + >r -rot copy-bytes r> -rot copy-bytes r> r> __ev_string
end

word __ev_characters 0 -rot for tuck c@ 0xC0 band 0x80 != + swap 1 + end drop end

word __ev_identifier?
    dup __ev_kind __EV_STRING != if drop 0 ret end
    __ev_bytes over c@ '0' - 10 u< not over 0 > band -rot for
        tuck c@ dup 32 bor 'a' - 26 u< over '0' - 10 u< bor swap '_' == bor band swap 1 +
    end
    drop
end

word __ev_add_core_words
    __ev_word "dup" 1 dup
    __ev_word "drop" 1 drop
    __ev_word "swap" 2 swap
    __ev_word "over" 2 over
    __ev_word "nip" 2 nip
    __ev_word "tuck" 2 tuck
    __ev_word "rot" 3 rot
    __ev_word "-rot" 3 -rot
    __ev_word "2dup" 2 2dup
    __ev_word "2drop" 2 2drop
    __ev_word "2swap" 4 2swap
    __ev_word "2over" 4 2over
    __ev_word "pick" 1 dup abs 2 + __ev_need abs pick
    __ev_word "depth" 0 depth __ev_base @ -
    __ev_word ">r" 1 __ev_returns __ev_push
    __ev_word "r>" 0 __ev_returns __ev_pop
    __ev_word "r@" 0 0 __ev_returns __ev_below @
    __ev_word "rdrop" 0 __ev_returns __ev_pop drop
    __ev_word "rpick" 1 __ev_returns __ev_below @
    __ev_word "i" 0 0 __ev_passes __ev_below @
    __ev_word "+" 2 +
    __ev_word "-" 2 -
    __ev_word "*" 2 *
    __ev_word "/" 2 __ev_divisor /
    __ev_word "%" 2 __ev_divisor %
    __ev_word "neg" 1 neg
    __ev_word "abs" 1 abs
    __ev_word "inc" 1 inc
    __ev_word "dec" 1 dec
    __ev_word "min" 2 min
    __ev_word "max" 2 max
    __ev_word "==" 2 __ev_equal?
    __ev_word "!=" 2 __ev_equal? not
    __ev_word "<" 2 <
    __ev_word "<=" 2 <=
    __ev_word ">" 2 >
    __ev_word ">=" 2 >=
    __ev_word "not" 1 not
    __ev_word "and" 2 and
    __ev_word "or" 2 or
    __ev_word "band" 2 band
    __ev_word "bor" 2 bor
    __ev_word "bxor" 2 bxor
    __ev_word "bnot" 1 bnot
    __ev_word "shl" 2 shl
    __ev_word "shr" 2 shr
    __ev_word "sar" 2 sar
    __ev_word "@" 1 @
    __ev_word "!" 2 !
    __ev_word "c@" 1 c@
    __ev_word "c!" 2 c!
    __ev_word "mem" 0 __address persistent
    __ev_word "CT" 0 1
    __ev_word "puti" 1 __ev_put_number
    __ev_word "putc" 1 __ev_put_byte
    __ev_word "cr" 0 10 __ev_put_byte
    __ev_word "write_buf" 1 __STDOUT __ev_put_string
    __ev_word "puts" 1 __STDOUT __ev_put_string 10 __ev_put_byte
    __ev_word "eputs" 1 __STDERR __ev_put_string "\n" __STDERR __write drop
    __ev_word "print" 1 dup __ev_kind if 1 __ev_put_string else __ev_put_number end 10 __ev_put_byte
end

word __ev_add_object_words
    __ev_word "nil" 0 __EV_NIL
    __ev_word "nil?" 1 __EV_NIL ==
    __ev_word "list-new" 0 __EV_LIST __ev_collection
    __ev_word "list-clone" 1 __EV_LIST __ev_collection tuck __ev_list swap __ev_list __ev_extend
    __ev_word "list-append" 2 over __ev_list swap __ev_append
    __ev_word "list-push-front" 2 over __ev_list dup __ev_reverse tuck swap __ev_append __ev_reverse
    __ev_word "list-pop" 1 dup __ev_list __ev_take_last
    __ev_word "list-pop-front" 1 dup __ev_list __ev_take_first
    __ev_word "list-peek-front" 1 dup __ev_list 0 __ev_item @
    __ev_word "list-last" 1 __ev_list -1 __ev_item @
    __ev_word "list-length" 1 __ev_list 16 + @
    __ev_word "list-empty?" 1 __ev_list 16 + @ not
    __ev_word "list-get" 2 swap __ev_list swap __ev_item @
    __ev_word "list-set" 3 >r over __ev_list swap __ev_item r> !
    __ev_word "list-extend" 2 over __ev_list swap __ev_list __ev_extend
    __ev_word "list-reverse" 1 dup __ev_list __ev_reverse
    __ev_word "list-clear" 1 dup __ev_list 16 + 0 !
    __ev_word "map-new" 0 __EV_MAP __ev_collection
    __ev_word "map-set" 3 __ev_map_set
    __ev_word "map-get" 2 __ev_map_get
    __ev_word "map-has?" 2 __ev_map_get nip
    __ev_word "string=" 2 __ev_bytes rot __ev_bytes __same_string?
    __ev_word "string-length" 1 __ev_bytes __ev_characters
    __ev_word "string-append" 2 __ev_concatenate
    __ev_word "string>number" 1 __ev_bytes __ev_number
    __ev_word "int>string" 1 __scratch_end tuck swap __prepend_decimal tuck - __ev_copy __ev_string
    __ev_word "identifier?" 1 __ev_identifier?
    __ev_word "eval" 1 __ev_bytes __ev_text
    __ev_word "parse-error" 1 __ev_bytes __ev_refuse
    __ev_word "static_assert" 1 not if "static assertion failed" __ev_refuse end
    __ev_word "compile-only" 0
end
