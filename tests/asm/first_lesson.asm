; In the style of a first lesson: capitals, labels without colons, absolute addresses.
SECTION .data
msg     DB      'Hello, ', "class!", 0Ah
len     EQU     $-msg

SECTION .text
GLOBAL  _start
_start
        MOV     RAX,1
        MOV     RDI,1
        MOV     RSI,msg
        MOV     RDX,len
        SYSCALL
        MOV     RAX,60
        MOV     RDI,len
        SYSCALL
