; The roots of a quadratic on the x87 stack, printed as long doubles.
        default rel
        extern  printf
        global  main

        section .data
a:      dd      2.0
b:      dq      -7.0
c:      dt      3.0
four:   dw      4
format: db      "%.3Lf %.3Lf", 10, 0

        section .text
main:   sub     rsp, 40
        finit
        fld     qword [b]
        fmul    st0, st0
        fld     tword [c]
        fmul    dword [a]
        fimul   word [four]
        fsubp   st1, st0
        fsqrt
        fld     st0
        fchs
%rep 2
        fsub    qword [b]
        fld     dword [a]
        fadd    st0
        fdivp
        fxch
%endrep
        fstp    tword [rsp]
        fstp    tword [rsp + 16]
        lea     rdi, [format]
        xor     eax, eax
        call    printf wrt ..plt
        xor     eax, eax
        add     rsp, 40
        ret
