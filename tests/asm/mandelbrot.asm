; Scalar SSE2 arithmetic.
%include "linux.inc"
        default rel
WIDTH   equ     40
HEIGHT  equ     11
        section .rodata
left:   dq      -2.1
top:    dq      -1.1
step_x: dq      0.07
step_y: dq      2.2e-1
four:   dq      4.
shades: db      ".,:;ox%#"

        section .bss
row:    resb    WIDTH + 1

        section .text
        global  _start
_start: movsd   xmm9, [top]
        mov     r12d, HEIGHT
.row:   xor     ebx, ebx
.point: cvtsi2sd xmm8, ebx
        mulsd   xmm8, [step_x]
        addsd   xmm8, qword [left]
        xorpd   xmm0, xmm0
        xorps   xmm1, xmm1
        xor     ecx, ecx
.iterate:
        movapd  xmm2, xmm0
        mulsd   xmm2, xmm2
        movapd  xmm3, xmm1
        mulsd   xmm3, xmm3
        mulsd   xmm1, xmm0
        addsd   xmm1, xmm1
        addsd   xmm1, xmm9
        movapd  xmm0, xmm2
        subsd   xmm0, xmm3
        addsd   xmm0, xmm8
        addsd   xmm2, xmm3
        ucomisd xmm2, [four]
        ja      .shade
        inc     ecx
        cmp     ecx, 15
        jb      .iterate
.shade: shr     ecx, 1
        lea     rdx, [shades]
        mov     al, [rdx + rcx]
        lea     rsi, [row]
        mov     [rsi + rbx], al
        inc     ebx
        cmp     ebx, WIDTH
        jb      .point
        mov     byte [row + WIDTH], 10
        sys     write, 1, rsi, WIDTH + 1
        addsd   xmm9, [step_y]
        dec     r12d
        jnz     near .row
        exit
