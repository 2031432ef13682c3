; A bytecode interpreter with a table of offsets, as position-independent code has.
%include "linux.inc"
        default rel
%assign opcodes 0
%macro opcode 1
OP_%1   equ     opcodes
    %assign opcodes opcodes + 1
        [section .rodata]
        dd      do_%1 - handlers
        __SECT__
do_%1:
%endmacro

        section .rodata
handlers:
        section .text
        global  _start
_start: lea     rbx, [program]
        lea     rbp, [handlers]
next:   movzx   eax, byte [rbx]
        inc     rbx
        movsxd  rax, dword [rbp + rax * 4]
        add     rax, rbp
        jmp     rax

opcode PUSH
        movsx   rax, byte [rbx]
        inc     rbx
        push    rax
        jmp     next
opcode DUP
        push    qword [rsp]
        jmp     next
opcode ADD
        pop     rax
        add     [rsp], rax
        jmp     next
opcode SHOW
        pop     r8
        print_number r8
        jmp     next
opcode JNZ
        movsx   rdx, byte [rbx]
        inc     rbx
        add     rdx, rbx
        pop     rax
        test    rax, rax
        cmovnz  rbx, rdx
        jmp     next
opcode HALT
        exit

        section .data
program:
        db      OP_PUSH, 3
.again: db      OP_DUP, OP_SHOW, OP_PUSH, -1, OP_ADD, OP_DUP
        db      OP_JNZ, .again - .after
.after: db      OP_HALT
