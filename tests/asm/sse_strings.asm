; Length and upper case, sixteen bytes at a time.
%include "linux.inc"
        default rel
        section .data align=16
text:   db      "Sixteen at a time, with SSE2.", 10, 0
        align   16, db 0
before_a: times 16 db 'a' - 1
after_z:  times 16 db 'z' + 1
case_bit: times 16 db 0x20

        section .text
        global  _start
_start: lea     rsi, [text]
        xor     edx, edx
        pxor    xmm7, xmm7
.block: movdqa  xmm0, [rsi + rdx]
        movdqa  xmm1, xmm0
        pcmpgtb xmm1, [before_a]
        movdqa  xmm8, oword [after_z]
        pcmpgtb xmm8, xmm0
        pand    xmm1, xmm8
        pand    xmm1, [case_bit]
        psubb   xmm0, xmm1
        movdqu  [rsi + rdx], xmm0
        pcmpeqb xmm0, xmm7
        pmovmskb ecx, xmm0
        add     rdx, 16
        bsf     ecx, ecx
        jz      .block
        lea     rdx, [rdx + rcx - 16]
        sys     write, 1
        exit
