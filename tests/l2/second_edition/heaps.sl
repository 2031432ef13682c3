import hma.sl
import sma.sl

word show puti 32 putc end

word main
    1 halloc 40 halloc 8 halloc 8 halloc with a b c d in
        b a - show c b - show 0 halloc show
        b hfree 16 halloc b == show
        a hfree b hfree 70 halloc a == show
        c 77 ! c 16 hrealloc c == show c 5000000 hrealloc dup @ show hfree
        d 0 hrealloc show a hfree 0 hfree cr
    end
    # Nothing is left, so nothing is listed.
    dump_blocks
    24 salloc dup 5 ! 100000 srealloc dup @ show 0 srealloc show 0 8 srealloc sfree depth show cr
end
