; Lists, packed decimal, rounding, and values that NASM cuts short with a warning.
        section .data
        db      %(1, 2), 2 dup (3, word 4), dword (?, 5)
        dw      byte (6, 7), 2 dup byte ('abc')
        dt      98765432109876543210p, -0p1_2
        dd      1e+1_6, 1.1e10, 16777219.0, 1e39
        dq      18446744073709551617
        dw      __utf16__ "text"
        float   up
        dd      0.1, -0.1
        float   daz, zero
        dd      0.1, 1e-40
        float   default

        section .text
        and     rax, 0xFFFFFFF0
        push    byte 0xC1
        mov     al, 300
        mov     eax, [byte rsp + 0xFF]
do:     jmp     dq + 2
dq:     dw      do - dq, add - do
add:    mov     eax, [a32 add]

; x86inc's way to put `rep` before a `ret` that a branch leads straight to.
        jz      add
branch  equ     $
        times ((branch - $) >> 31) + 1 rep
        ret
        times ((branch - $) >> 31) + 1 rep
        ret
