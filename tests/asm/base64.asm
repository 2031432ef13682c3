; Encodes a text in base 64.
%include "linux.inc"
        section .rodata
alphabet:
        db      'ABCDEFGHIJKLMNOPQRSTUVWXYZ', \
                'abcdefghijklmnopqrstuvwxyz', \
                '0123456789+/'
plain:  db      "Many hands make light work."
PLAIN   equ     $ - plain
CODED   equ     (PLAIN + 2) / 3 * 4
        dd      0

        section .bss
coded:  resb    CODED + 1

        section .text
        global  _start
_start: mov     esi, plain
        mov     edi, coded
group:  mov     edx, [rsi]
        bswap   edx
%rep 4
        rol     edx, 6
        mov     eax, edx
        and     eax, 111111b
        mov     al, [alphabet + rax]
        stosb
%endrep
        add     esi, 3
        cmp     esi, plain + PLAIN
        jb      group
        mov     byte [rdi], 10
        sys     write, 1, coded, CODED + 1
        exit
