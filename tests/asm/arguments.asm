; Prints its arguments, one to a line, measuring them with `repne scasb`.
%include "linux.inc"
        global  _start
_start: mov     r12, [rsp]
        lea     r13, [rsp + 16]
.next:  dec     r12
        jz      .done
        mov     rdi, [r13]
        xor     al, al
        or      rcx, -1
        cld
        repne scasb
        not     rcx
        mov     byte [rdi - 1], `\n`
        sys     write, 1, [r13], rcx
        add     r13, byte 8
        jmp     short .next
.done:  exit
