import stdlib.sl
import control.sl
import arr.sl

word show puti 32 putc end

# `FLAG unless CODE end`, which the built-in `else` can continue.
word unless
    "word" "not" ct-emit-op "skip" ct-new-label "branch_zero" over ct-emit-op
    "if" ct-control-frame-new "false" rot ct-control-set ct-control-push
end immediate
block-opener unless

word forever
    "top" ct-new-label "label" over ct-emit-op
    "forever" ct-control-frame-new "jump" rot ct-control-add-close-op ct-control-push
end immediate

# Leaves the innermost `while`, from inside an `if`.
word break
    ct-control-pop ct-control-peek dup "type" ct-control-get "while" string= static_assert
    "jump" swap "end" ct-control-get ct-emit-op ct-control-push
end immediate

word count_up 0 forever 1 + dup 3 == if ret end end end

word size
    dup 10 < if
        drop 1
    else
        100 < if 2
    else
        3
    end
end

word chains 5 size show 50 size show 500 size show end

word main
    0 unless 1 else 2 end show 1 unless 1 else 2 end show count_up show
    0 while 1 do 1 + dup 4 == if break end end show chains cr
    { 1 2 } foreachwith x { 10 20 } foreach x + show end end depth show cr
    overridden cr
end

# Runs twice as often.
word for
    "literal" 2 ct-emit-op "word" "*" ct-emit-op
    map-new "loop" "loop" ct-new-label map-set "end" "end" ct-new-label map-set
    "for_begin" over ct-emit-op
    "twice" ct-control-frame-new "for_end" rot ct-control-add-close-op ct-control-push
end immediate

word overridden 2 for r@ show end end
