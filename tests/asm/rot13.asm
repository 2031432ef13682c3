; A translation table that the preprocessor computes, used with `xlatb`.
%include "linux.inc"
%define rotate(c, base) ((c - base + 13) % 26 + base)

        section .rodata
table:
%assign c 0
%rep 256
    %if c >= 'a' && c <= 'z'
        db      rotate(c, 'a')
    %elif c >= 'A' && c <= 'Z'
        db      rotate(c, 'A')
    %else
        db      c
    %endif
    %assign c c + 1
%endrep

        section .data
text:   db      "Why did the chicken cross the road?", 10
.size:  equ     $ - text

        section .text
        global  _start
_start: lea     rbx, [rel table]
        mov     esi, text
        mov     edi, esi
        mov     ecx, text.size
.byte:  lodsb
        xlatb
        stosb
        loop    .byte
        sys     write, 1, text, text.size
        exit
