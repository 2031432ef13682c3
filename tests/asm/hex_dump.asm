; Dumps a file that is included with `incbin`.
%include "linux.inc"
        section .rodata
digits  db      "0123456789abcdef"
blob    incbin  "linux.inc", 2, 24
blob_end:

        section .data
row     times 8 db "   "
        db      10
ROW     equ     $ - row

        section .text
        global  _start
_start: mov     ebx, blob
.row:   xor     ecx, ecx
.column:
        movzx   eax, byte [rbx + rcx]
        mov     edx, eax
        shr     eax, 4
        and     edx, 0Fh
        mov     al, [digits + rax]
        mov     ah, [digits + rdx]
        mov     [row + rcx * 3 + 1], ax
        inc     ecx
        cmp     ecx, 8
        jb      .column
        sys     write, 1, row, ROW
        add     ebx, 8
        cmp     ebx, blob_end
        jb      .row
        exit
