; Reverses strings from a table of pointers, and compares with `repe cmpsb`.
%include "linux.inc"
        default rel
%macro candidate 1
    %strlen %%length %1
        [section .rodata]
%%text: db      %1
        __SECT__
        dq      %%text, %%length
%endmacro

        section .data
candidates:
        candidate "racecar"
        candidate "assembler"
        candidate 'step on no pets'
        dq      0

        section .bss
reversed: resb  64

        section .text
        global  _start
_start: lea     rbx, [candidates]
.each:  mov     rsi, [rbx]
        test    rsi, rsi
        jz      .end
        mov     rcx, [rbx + 8]
        lea     rdi, [reversed]
.copy:  mov     al, [rsi + rcx - 1]
        stosb
        loop    .copy
        sys     write, 1, reversed, [rbx + 8]
        mov     rdi, [rbx]
        mov     rcx, rdx
        repe cmpsb
        jne     .no
        print   " is a palindrome", 10
        jmp     .next
.no:    print   " is not", 10
.next:  add     rbx, 16
        jmp     .each
.end:   exit
