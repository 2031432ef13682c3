# Indirect calls through a table, whose stack effects the compiler cannot know.
import stdlib.sl

word call jmp end
word triple 3 * end
word halve 1 shr end
word scramble dup 7 shl bxor end
word bump 12345 + end

word main
    [ &triple &halve &scramble &bump &scramble &bump &triple &bump ] 8 +
    1 40000000 for
        over r@ 7 band 8 * + @ call
    end
    puti cr drop
end
