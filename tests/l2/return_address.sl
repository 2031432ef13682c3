# Assembly that uses its return address, so that its caller must have no frame and not be inlined.
import stdlib.sl

:asm return { add rsp, 8 } ;
:asm this-place {
    mov rax, [rsp]
    sub r12, 8
    mov [r12], rax
} ;
inline :asm leave-now {
    ret ; a line that is only `ret` would be dropped
} ;

word sign
    dup 0 < if drop -1 return end
    0 > if 1 leave-now end
    0
end

word main
    -5 sign puti 7 sign puti 0 sign puti cr
    3 this-place over puti swap 1 - swap over if dup jmp end 2drop cr
end
