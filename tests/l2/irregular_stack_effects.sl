# Words whose effect depends on their data, or reaches their caller's return stack.
import stdlib.sl

word show puti 32 putc end
word countdown dup if dup 1 - countdown end end
word sum-of 0 swap for + end end
word digits while dup 9 > do dup 10 % swap 10 / end end
word give >r end
word callers-counter r@ end
word stop-loop rdrop 1 >r end
word ping dup if 1 - &pong jmp end end
word pong &ping jmp end
word spin dup if 1 - &spin jmp end end
word depth dup if 1 - depth 1 + end end
word write-call 3 end
word never 9 exit end
word guarded dup 0 < if never 1 2 3 end 1 + end

word main
    4 countdown 5 sum-of show
    123 digits show show show cr
    5 give r> show
    9 for callers-counter dup show 7 == if stop-loop end end cr
    1200000 ping show 1200000 spin show 200000 depth show cr
    1 "a" argc 2 + 1 syscall show
    1 "b" write-call 1 syscall show
    0 0 0 0 0 0 argc 99 + 39 syscall 0 > show
    1 [ dup 2 ] @ show show
    5 guarded show cr
    -1 guarded
end
