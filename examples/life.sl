# Conway's Life on a small torus: memory, loops and `with` variables.
import stdlib.sl

macro SIDE 0 6 ;

#square [*, board, x | y] -> [* | addr]
word square
    SIDE + SIDE % SIDE * swap SIDE + SIDE % + +
end

# The live squares of the three-by-three block around a square.
#block [*, board, x | y] -> [* | count]
word block
    with board x y in
        0 3 for 3 for
            board x r@ + 2 - y 1 rpick + 2 - square c@ +
        end end
    end
end

#step [*, old | new] -> [*]
word step
    with old new in
        SIDE for SIDE for
            new r@ 1 rpick square
            old r@ 1 rpick block
            dup 3 == swap 4 == old r@ 1 rpick square c@ and or
            c!
        end end
    end
end

#show [* | board] -> [*]
word show
    SIDE for
        SIDE for dup c@ if "#" else "." end write_buf 1 + end cr
    end
    drop cr
end

word main
    SIDE SIDE * alloc SIDE SIDE * alloc
    over 1 0 square 1 c!
    over 2 1 square 1 c!
    3 for over r@ 1 - 2 square 1 c! end

    # After four steps the glider has moved one square down and to the right.
    over show
    4 for 2dup step swap end
    drop show
end
