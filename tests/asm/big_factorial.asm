; 30! in limbs of 18 decimal digits.
%include "linux.inc"
BASE    equ     1_000_000_000_000_000_000
LIMBS   equ     2
        section .data
number: dq      1
        times LIMBS - 1 dq 0

        section .text
        global  _start
_start: mov     r8, BASE
        mov     ebx, 30
.factor:
        xor     r9d, r9d
        mov     rcx, -LIMBS
.limb:  mov     rax, [number + 8 * LIMBS + 8 * rcx]
        mul     rbx
        add     rax, r9
        adc     rdx, 0
        div     r8
        mov     [number + 8 * (LIMBS + rcx)], rdx
        mov     r9, rax
        inc     rcx
        jnz     .limb
        dec     ebx
        jnz     .factor
        print_number [number + 8], ' '
        print_number [number]
        exit
