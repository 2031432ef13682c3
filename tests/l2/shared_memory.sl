# One byte reached under two names, which the optimiser must not take for different ones.
import stdlib.sl

:asm buffer-end {
    sub r12, 8
    mov qword [r12], print_buf_end
} ;
word first "abc" drop end
word set-x with x in end end

word main
    first c@ puti 32 putc
    "abc" drop 65 c! first c@ puti 32 putc
    "def" drop first - "abc" drop + 66 c! "def" puts
    first "abc" drop == puti first "def" drop == puti cr

    mem 1 ! buffer-end 2 ! mem @ puti cr

    1 with x in
        __with_x 2 ! x puti
        3 set-x x puti
        4 x ! __with_x @ puti cr
    end
    5 with y in 3 for y r@ + y ! r@ 2 == if "y is " write_buf y print end end y print end
end
