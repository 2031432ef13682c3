; Counts the lines, words and bytes of standard input.
%include "linux.inc"
%define lines   r12
%define words   r13
%define bytes   r14
%define in_word bl
BUFFER_SIZE equ 16

        section .bss
buffer  resb    BUFFER_SIZE

        section .text
        global  _start
_start: xor     lines, lines
        xor     words, words
        xor     bytes, bytes
        xor     in_word, in_word
fill:   sys     read, 0, buffer, BUFFER_SIZE
        test    rax, rax
        jle     report
        add     bytes, rax
        mov     rcx, rax
scan:   lodsb
        cmp     al, 10
        sete    dl
        movzx   edx, dl
        add     lines, rdx
        cmp     al, ' '
        seta    al
        cmp     in_word, al
        adc     words, 0
        mov     in_word, al
        loop    scan
        jmp     fill
report: print_number lines, ' '
        print_number words, ' '
        print_number bytes
        exit
