import stdlib.sl
import time.sl
import termios.sl

word show puti 32 putc end
word kinds >r r@ is_stack_addr r@ is_native_stack_addr r@ is_brk_heap_addr r> is_mmap_addr 4 nrot
    4 for puti end 32 putc
end

word main
    stack_pointer kinds native_stack_pointer kinds brk_current 1 - kinds 8 alloc kinds cr
    stack_bounds swap - show stack_soft_limit_bytes show native_stack_bounds_estimate < show
    1 2 get_stack_top 8 + 9 ! show show cr
    mem 2 7 memset_bytes mem 3 memdump_bytes mem - show
    monotonic_ns 2000000 wait monotonic_ns swap - 2000000 >= show 1 isatty show 99 isatty show
    "abc" toascii show show show "own" strdup puts 2drop 1 >r 2 >r rswap r> show r> show
    1 2 3 4 4dup 8 for show end "ab" "abc" startswith show "ab" "xab" endswith show
    "a--b----c" "--" splitby show puts puts puts "abc" "" find show "abc" "x" rfind show cr
end
