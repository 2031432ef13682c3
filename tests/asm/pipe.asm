; A child process writes through a pipe to its parent.
%include "linux.inc"
        section .bss
ends:
.read:  resd    1
.write: resd    1
status: resd    1
buffer: resb    32

        section .data
note:   db      `from the child\n`
NOTE    equ     $ - note

        section .text
        global  _start
_start: sys     pipe, ends
        sys     fork
        test    eax, eax
        jnz     parent
        mov     edi, [ends.write]
        sys     write, rdi, note, NOTE
        exit    7
parent: mov     edi, [ends.read]
        sys     read, rdi, buffer, 32
        sys     write, 1, buffer, rax
        sys     wait4, -1, status, 0, 0
        movzx   ebx, byte [status + 1]
        print_number rbx
        exit
