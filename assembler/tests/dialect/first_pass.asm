; NASM's first pass takes `[table]` for an absolute address, which is a byte longer. The jump back
; is then long, and the jump ahead stays long because of it, and it because of the jump ahead.
        default rel
top:    jz      below
        times 118 nop
        mov     eax, [table]
        jnz     top
below:  ret
table:  dd      0
