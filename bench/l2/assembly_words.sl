# Small `:asm` words in a hot loop, which see the stacks in memory.
import stdlib.sl

:asm popcount {
    popcnt rax, [r12]
    mov [r12], rax
} ;

:asm high-product {
    mov rax, [r12]
    add r12, 8
    mul qword [r12]
    mov [r12], rdx
} ;

word weight dup popcount swap 1000 high-product + end

word main
    0 88172645463325252 40000000 for
        dup 13 shl bxor dup 7 shr bxor dup 17 shl bxor
        tuck weight + swap
    end
    drop puti cr
end
