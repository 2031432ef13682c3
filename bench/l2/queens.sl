# Backtracking with bit masks, in the infix syntax of fn.sl where it fits.
import stdlib.sl
import libs/fn.sl

macro FULL 0 0x1FFF ;

fn lowest(int bits) { bits 0 bits - band }

#place [*, columns, left | right] -> [* | count]
word place
    2 pick FULL == if 2drop drop 1 else
        0 3 pick 3 pick bor 2 pick bor bnot FULL band
        while dup do                        # columns left right count free
            dup lowest >r r@ bxor
            4 pick r@ bor 4 pick r@ bor 1 shl 4 pick r> bor 1 shr place
            rot + swap
        end
        drop >r 2drop drop r>
    end
end

word main 0 0 0 place puti cr end
