; Try: polyemu run examples/hello.asm --trace

        default rel
        global  _start

        section .rodata
message:
        db      "Hello, world!", 10
.length equ     $ - message

        section .text
_start: mov     eax, 1                  ; write
        mov     edi, 1
        lea     rsi, [message]
        mov     edx, message.length
        syscall
        mov     eax, 60                 ; exit
        xor     edi, edi
        syscall
