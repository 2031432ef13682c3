; A 4x4 matrix times a vector, with packed floats.
%include "linux.inc"
%define shuffle(a, b, c, d) (a | b << 2 | c << 4 | d << 6)
        section .data
        align   16
columns:
        dd      1.0, 0.0, 2.5, 0.0
        dd      0.0, 3.0, 0.0, 1.0
        dd      4.0, 0.5, 1.0, 0.0
        dd      0.0, 0.0, 0.0, 1e2
vector: dd      2.0, 4.0, 6.0, 8.0

        section .text
        global  _start
_start: xorps   xmm8, xmm8
%assign i 0
%rep 4
        movaps  xmm%[i], [vector]
        shufps  xmm %+ i, xmm %+ i, shuffle(i, i, i, i)
        mulps   xmm%[i], [columns + 16 * i]
        addps   xmm8, xmm%[i]
    %assign i i + 1
%endrep
        cvttps2dq xmm0, xmm8
%assign i 0
%rep 4
        pextrd  ebx, xmm0, i
        print_number rbx
    %assign i i + 1
%endrep
        dpps    xmm8, xmm8, 0xF1
        sqrtss  xmm8, xmm8
        cvtss2si rbx, xmm8
        print_number rbx
        exit
