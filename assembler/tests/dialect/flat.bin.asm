; Sections of a flat binary, and addresses that count from `org`.
bits 64
org 0x400000
section .data
message: db "hi", 0
section .bss
        resb 5
buffer: resq 1
section .text
start:  mov esi, message
        lea rdi, [rel buffer]
        mov rax, table
        call 0x401000
        jmp helper
%ifidn __OUTPUT_FORMAT__, bin
        db 1
%endif
section .rodata align=16
table:  dq start, buffer
section .helper start=0x400100
helper: ret
        times 8 - ($ - $$) db 0
