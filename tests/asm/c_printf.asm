; Integers, strings and doubles through printf, in the old style with absolute addresses.
        extern  printf, puts
        section .data
title:  db      "n  name     sqrt", 0
row:    db      "%-2d %-8s %.4f", 0x0a, 0
names:  dq      .one, .two, .three
.one    db      "one", 0
.two    db      "two", 0
.three  db      "three", 0

        section .text
        global  main
main:   push    rbx
        mov     rdi, title
        call    puts
        mov     ebx, 1
.row:   mov     edi, row
        mov     esi, ebx
        mov     rdx, [names + rbx*8 - 8]
        cvtsi2sd xmm0, rbx
        sqrtsd  xmm0, xmm0
        mov     al, 1
        call    printf
        inc     ebx
        cmp     ebx, 3
        jle     .row
        pop     rbx
        mov     eax, 3
        ret
