# Assembly that only works if it really stands in the word that uses it.
import stdlib.sl

inline :asm stash {
    push qword [r12]
    add r12, 8
    ret
} ;
inline :asm unstash {
    sub r12, 8
    pop qword [r12]
} ;
inline :asm at-least-5 {
    cmp qword [r12], 5
    jge enough
    mov qword [r12], 5
enough:
} ;
:asm go {
    mov rax, [r12]
    add r12, 8
    jmp rax
} ;
:asm base-depth {
    mov rax, r15
    sub rax, r12
    shr rax, 3
    sub r12, 8
    mov [r12], rax
} ;
:asm spoil { xor r15d, r15d } ;

word show puti 32 putc end
word stashing
    7 stash
    [ 3 for r@ 4 + at-least-5 end 1 at-least-5 ] 8 + 4 memdump drop
    0 while dup 2 < do dup if 10 else 20 end show 1 + end drop
    unstash show &newline jmp
end
word newline cr end
word apply go "not reached" puts end

word main
    stashing
    1 &show apply 2 3 base-depth show 2drop cr
    spoil
end
