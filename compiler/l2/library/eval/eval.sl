# Run-time evaluation. The compiler reads this for a program that declares one of the four externs
# at the end of the file, unless a linked library supplies it.

import words.sl
__primitives

word __ev_definition
    __ev_token dup not if "a definition lacks its name" __ev_refuse end __ev_named >r
    2dup ";" __same_string? if
        __ev_at @ __ev_token __ev_number
        if nip if "a macro cannot have parameters here" __ev_refuse end else drop __ev_at swap ! end
    end
    __ev_here @ >r 0 __ev_block 2swap __ev_expect 0 &__ev_leave __ev_emit drop
    &__ev_enter r> r> __ev_action __ev_store
end

word __ev_is_built_in?
    0 >r "stdlib.sl" "core.sl" "io.sl" "mem.sl" "utils.sl" 5 for
        r@ 2 * 1 + pick r@ 2 * 1 + pick 2swap __ends_with? r> r> rot bor >r >r
    end
    2drop r>
end

# Evaluates a file, unless it has been evaluated.
word __ev_import
    __ev_token over c@ '"' == if __ev_unquoted end
    2dup __ev_is_built_in? >r __ev_named dup __ev_cell @ r> bor if drop ret end
    dup __ev_cell 1 ! dup 8 + @ 0 2 2 syscall >r
    r@ 0 < if "cannot import " rot __ev_contents __ev_fail end drop
    r@ 0 2 3 8 syscall 0 max dup __ev_allocate tuck r@ -rot swap 0 4 17 syscall 0 max
    r> 1 3 syscall drop __ev_text
end

# Runs the code up to a definition or the end, and gives the token that stopped it. The code's
# room is used again unless it has defined something.
word __ev_loose_code
    0 &__ev_leave __ev_emit 8 - __ev_here over ! >r 0 __ev_block >r >r
    0 &__ev_leave __ev_emit drop __ev_here @ >r 3 rpick __ev_run
    r> __ev_here @ == if __ev_here 2 rpick ! end
    r> r> rdrop
end

word __ev_text
    __ev_at @ >r __ev_stop @ >r over + __ev_stop swap ! __ev_at swap !
    while __ev_loose_code dup do
        2dup "word" __same_string? if
            2drop "end" __ev_definition
        else 2dup "macro" __same_string? if
            2drop ";" __ev_definition
        else 2dup "import" __same_string? if
            2drop __ev_import
        else 2dup "inline" __same_string? if
            2drop
        else
            "unexpected " 2swap __ev_fail
        end
    end
    2drop __ev_stop r> ! __ev_at r> !
end

# Takes a text, the depth at which its stack starts, a dictionary, and whether to call `main`.
word __ev_evaluate
    __ev_builtins @ not if __ev_add_core_words __ev_add_object_words __program_words end
    __ev_base @ >r __ev_dictionary @ >r >r __ev_dictionary swap ! __ev_base swap !
    __ev_text
    r> if "main" __ev_text end
    __ev_spread __ev_dictionary r> ! __ev_base r> !
end

# Leaves only the top cell of those above a depth, as a C `int`.
word __ev_top
    >r depth r@ > if 32 shl 32 sar else 0 end
    depth r> - 1 - for nip end
end

inline word __ev_shared __static 8 end

word __eval depth 2 - __ev_shared 0 __ev_evaluate end
word __eval_env drop 0 __static 8 0 __ev_evaluate end
word __eval_program depth 2 - dup >r 8 __ev_allocate 1 __ev_evaluate r> __ev_top end
word __l2_eval depth 2 - >r __eval r> __ev_top end
