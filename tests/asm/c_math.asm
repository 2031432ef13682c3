; Sine, power and a float constant as an immediate.
        bits    64
        default rel
        extern  sin, pow, printf
        global  main

        section .rodata
format: db      "%.6f %.1f", 10, 0
angle:  dq      0x1.0c152382d7365p-1

        section .text
main:   sub     rsp, 24
        movq    xmm0, [angle]
        call    sin wrt ..plt
        movsd   [rsp], xmm0
        mov     rax, __float64__(2.0)
        movq    xmm0, rax
        mov     eax, __float32__(10.0)
        movd    xmm1, eax
        cvtss2sd xmm1, xmm1
        call    pow wrt ..plt
        movaps  xmm1, xmm0
        movsd   xmm0, [rsp]
        lea     rdi, [format]
        mov     eax, 2
        call    printf wrt ..plt
        add     rsp, 24
        xor     eax, eax
        ret
