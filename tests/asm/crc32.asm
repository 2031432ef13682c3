; CRC-32 by a table made at assembly time, and CRC-32C by the processor.
%include "linux.inc"
        section .rodata
        align   16
table:
%assign n 0
%rep 256
    %assign crc n
    %rep 8
        %assign crc (crc >> 1) ^ (0xEDB88320 & -(crc & 1))
    %endrep
        dd      crc
    %assign n n+1
%endrep
check:  db      "123456789"
.end:

        section .text
        global  _start
_start: mov     ebx, 0xFFFFFFFF
        mov     ebp, ebx
        mov     rsi, check
.byte:  crc32   ebp, byte [rsi]
        movzx   eax, bl
        xor     al, [rsi]
        shr     ebx, 8
        xor     ebx, dword [table + 4*rax]
        inc     rsi
        cmp     rsi, check.end
        jne     .byte
        not     ebx
        not     ebp
        print_number rbx
        print_number rbp
        exit
