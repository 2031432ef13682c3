# Turns text into threaded code and runs it, on the program's own data stack.
#
# An instruction is two cells: the address of a word, and the argument that the word gets. An entry
# of a dictionary is the next entry, a name, an instruction, the cells that it takes, the cell of
# a `with` variable and the number of blocks that bind it.

import objects.sl
__primitives

macro __EV_CODE_BYTES 0 0x4000000 ;

inline word __ev_at __static 8 end
inline word __ev_stop __static 8 end
inline word __ev_here __static 8 end
inline word __ev_next __static 8 end
inline word __ev_dictionary __static 8 end
inline word __ev_builtins __static 8 end
# The depth of the data stack that the text cannot go below.
inline word __ev_base __static 8 end
# The start of the innermost `begin` loop; the jump out of it lies just before.
inline word __ev_loop __static 8 end
inline word __ev_calls __static 0x200008 end
inline word __ev_returns __static 0x200008 end
inline word __ev_passes __static 0x200008 end

inline word __ev_action 24 + end
inline word __ev_inputs 40 + end
inline word __ev_cell 48 + end
inline word __ev_bindings 56 + end

# --- Dictionaries.

word __ev_find
    while @ dup do
        2 pick 2 pick 2 pick __ev_contents __same_string? if nip nip ret end
    end
    nip nip
end

# Makes the entry if the dictionary has none.
word __ev_entry
    >r 2dup r@ __ev_find dup if nip nip rdrop ret end drop
    __ev_copy 64 __ev_allocate tuck 16 + swap ! tuck 8 + swap !
    dup r@ @ ! r> over !
end

inline word __ev_named __ev_dictionary @ __ev_entry end
word __ev_store tuck 8 + swap ! swap ! end

# --- Instructions.

word __ev_perform dup 8 + @ swap @ jmp end
word __ev_need depth 1 - __ev_base @ - > if "stack underflow" __ev_refuse end end
word __ev_literal end
word __ev_jump __ev_next swap ! end
word __ev_branch 2 __ev_need swap if drop else __ev_jump end end
word __ev_read @ end
word __ev_write 2 __ev_need swap ! end

word __ev_enter
    __ev_next @ __ev_calls __ev_push __ev_passes @ __ev_calls __ev_push __ev_jump
end

word __ev_leave drop __ev_passes __ev_calls __ev_pop ! __ev_calls __ev_pop __ev_jump end

word __ev_for
    2 __ev_need over 0 > if drop __ev_returns __ev_push 0 __ev_passes __ev_push else nip __ev_jump end
end

word __ev_repeat
    __ev_returns __ev_pop 1 - __ev_passes __ev_pop 1 +
    over 0 > if __ev_passes __ev_push __ev_returns __ev_push __ev_jump else 2drop drop end
end

# A name means what the text has defined, or else what is built in.
word __ev_call
    dup __ev_action @ not if
        dup __ev_contents __ev_builtins __ev_find
        dup not if drop "unknown word " rot __ev_contents __ev_fail end nip
    end
    >r r@ __ev_inputs @ __ev_need r> __ev_action __ev_perform
end

word __ev_run
    __ev_next @ >r __ev_next 0 ! __ev_enter
    while __ev_next @ do __ev_next @ dup 16 + __ev_jump __ev_perform end
    r> __ev_jump
end

# --- Tokens.

word __ev_peek __ev_at @ __ev_stop @ < if __ev_at @ c@ else -1 end end
word __ev_advance __ev_at __ev_at @ 1 + __ev_stop @ min ! end
word __ev_skip_line while __ev_peek dup '\n' != swap 0 >= band do __ev_advance end end

word __ev_among?
    for 2dup c@ == if 2drop rdrop 1 ret end 1 + end 2drop 0
end

# Its length is 0 at the end of the text.
word __ev_token
    while __ev_peek " \t\r\n#" __ev_among? do
        __ev_peek '#' == if __ev_skip_line else __ev_advance end
    end
    __ev_at @ __ev_peek __ev_advance
    dup "\"'" __ev_among? if
        while __ev_peek over != do
            __ev_peek 0 < if "a quote is never closed" __ev_refuse end
            __ev_peek '\\' == if __ev_advance end __ev_advance
        end
        __ev_advance
    else dup "()[]{},;" __ev_among? not if
        while __ev_peek dup ' ' > swap "()[]{},;#\"" __ev_among? not band do __ev_advance end
    end
    drop __ev_at @ over -
end

# Takes the next token if it is spelled so.
word __ev_skip?
    __ev_at @ >r __ev_token __same_string? dup not if __ev_at r@ ! end rdrop
end

# A copy of what lies between the quotes, with its escapes replaced.
word __ev_unquoted
    2 - swap 1 + swap __ev_copy over + over dup with __ev_start __ev_end __ev_from __ev_to in
        while __ev_from __ev_end < do
            __ev_from c@ dup '\\' == if
                drop __ev_from 1 + __ev_from ! __ev_from c@
                dup 'n' == if drop '\n' else dup 't' == if drop '\t' else dup 'r' == if
                drop '\r' else dup '0' == if drop 0 end
            end
            __ev_to swap c! __ev_to 1 + __ev_to ! __ev_from 1 + __ev_from !
        end
        __ev_to 0 c! __ev_start __ev_to __ev_start -
    end
end

inline word __ev_behead 1 - swap 1 + swap end

word __ev_radix
    dup 2 > if over c@ '0' == else 0 end if over 1 + c@ 32 bor else 0 end
    dup 'x' == 16 * over 'o' == 8 * + swap 'b' == 2 * +
    dup if >r __ev_behead __ev_behead r> else drop 10 end
end

# The value of an integer literal, and whether it is one.
word __ev_number
    dup 1 > if over c@ else 0 end dup '-' == >r "+-" __ev_among? if __ev_behead end
    over c@ '_' == >r __ev_radix r> swap >r over not bor if rdrop rdrop 2drop 0 0 ret end
    0 -rot for
        dup c@ '_' != if
            dup c@ dup '9' > if 32 bor 'a' - dup 0 >= 10 * + else '0' - end
            dup 1 rpick u< not if drop 2drop rdrop rdrop rdrop 0 0 ret end
            rot 1 rpick * + swap
        end
        1 +
    end
    drop rdrop r> if neg end 1
end

# --- The compiler.

inline word __ev_code __static 0x4000000 end

# Gives the address of the argument, for a jump whose target is not known yet.
word __ev_emit
    __ev_here @ not if __ev_here __ev_code ! end
    __ev_here @ __ev_code - __EV_CODE_BYTES >= if "there is too much code" __ev_refuse end
    swap __ev_here @ __ev_store __ev_here dup @ 16 + ! __ev_here @ 8 -
end

inline word __ev_land __ev_here @ ! end

word __ev_expect
    2swap 2over __same_string? if 2drop else "a block lacks its " 2swap __ev_fail end
end

word __ev_body 0 __ev_block "end" __ev_expect end

word __ev_if
    0 &__ev_branch __ev_emit 0 __ev_block
    2dup "else" __same_string? if
        2drop 0 &__ev_jump __ev_emit swap __ev_land
        __ev_at @ __ev_skip_line __ev_at @ swap __ev_at swap ! __ev_block
    end
    "end" __ev_expect __ev_land
end

word __ev_while
    __ev_here @ 0 __ev_block "do" __ev_expect 0 &__ev_branch __ev_emit
    __ev_body swap &__ev_jump __ev_emit drop __ev_land
end

word __ev_begin
    0 &__ev_jump __ev_emit 0 &__ev_jump __ev_emit swap __ev_land
    __ev_loop @ __ev_loop __ev_land 0 __ev_block "again" __ev_expect
    __ev_loop @ &__ev_jump __ev_emit drop __ev_loop swap ! __ev_land
end

word __ev_with
    "in" __ev_skip? if 0 ret end
    __ev_token dup not if "a `with` lacks its `in`" __ev_refuse end
    __ev_named >r __ev_with r> swap 1 +
    over __ev_cell &__ev_write __ev_emit drop over __ev_bindings dup @ 1 + !
end

# The argument and the word of the instruction for a token that opens no block.
word __ev_instruction
    2dup __ev_number if nip nip &__ev_literal ret end drop
    over c@ '"' == if __ev_unquoted __ev_string &__ev_literal ret end
    over c@ '\'' == if __ev_unquoted drop c@ &__ev_literal ret end
    2dup "exit" __same_string? __ev_loop @ and if 2drop __ev_loop @ 16 - &__ev_jump ret end
    2dup "continue" __same_string? __ev_loop @ and if 2drop __ev_loop @ &__ev_jump ret end
    2dup "exit" __same_string? >r 2dup "ret" __same_string? r> bor if 2drop 0 &__ev_leave ret end
    __ev_named dup __ev_bindings @ not if &__ev_call ret end
    __ev_cell "!" __ev_skip? if &__ev_write else "@" __ev_skip? drop &__ev_read end
end

word __ev_ends_block?
    0 >r "end" "else" "do" "again" ";" "word" "inline" "macro" "import" "" 10 for
        r@ 2 * 1 + pick r@ 2 * 1 + pick __same_string? r> r> rot bor >r >r
    end
    2drop r>
end

# Compiles up to a token that ends a block, which it gives. An `if` before the address `chained`
# continues the chain of an `else`, and takes the block's `end` with it.
word __ev_block
    >r
    while __ev_token 2dup __ev_ends_block? not do
        2dup "if" __same_string? if
            drop r@ < __ev_if if rdrop "end" ret end
        else 2dup "while" __same_string? if
            2drop __ev_while
        else 2dup "for" __same_string? if
            2drop 0 &__ev_for __ev_emit __ev_here @ __ev_body &__ev_repeat __ev_emit drop __ev_land
        else 2dup "begin" __same_string? if
            2drop __ev_begin
        else 2dup "with" __same_string? if
            2drop __ev_with __ev_body for __ev_bindings dup @ 1 - ! end
        else
            __ev_instruction __ev_emit drop
        end
    end
    rdrop
end
