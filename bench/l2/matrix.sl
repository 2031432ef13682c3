# Matrix products, through small words and the loop counters.
import stdlib.sl

macro N 0 200 ;

word at swap N * + 8 * + end

word fill N N * for dup r@ 1 - 8 * + r@ r@ * 1009 % ! end drop end

word multiply
    with a b c in
        N for N for
            0 N for
                a 2 rpick 1 - r@ 1 - at @
                b r@ 1 - 1 rpick 1 - at @ * +
            end
            1009 % c 1 rpick 1 - r@ 1 - at swap !
        end end
    end
end

word matrix N N * 8 * alloc dup fill end

word main
    matrix matrix matrix
    15 for 2 pick 2 pick 2 pick multiply rot end
    0 N N * for over r@ 1 - 8 * + @ + end
    puti cr 2drop drop
end
