# A binary search tree of structs, with a bump allocator in `mem`.
import stdlib.sl

struct Node
    field key 8
    field left 8
    field right 8
end

word node-new
    mem @ dup Node.size + mem swap !
    tuck swap Node.key!
end

#insert [*, tree | key] -> [* | tree]
word insert
    over 0 == if
        nip node-new
    else 2dup swap Node.key@ < if
        over Node.left@ swap insert over swap Node.left!
    else
        over Node.right@ swap insert over swap Node.right!
    end
end

word depth-sum
    over 0 == if 2drop 0 else
        >r dup Node.left@ r@ 1 + depth-sum swap Node.right@ r@ 1 + depth-sum + r> +
    end
end

word main
    0 1 20 for
        30000 Node.size * alloc mem swap !
        0 30000 for
            swap 1103515245 * 12345 + 0x7FFFFFFF band tuck insert
        end
        1 depth-sum rot + swap
    end
    drop puti cr
end
