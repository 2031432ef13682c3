; Recursive quicksort of 32-bit numbers.
%include "linux.inc"
        section .data
numbers dd      31, 4, 159, 26, 5, 358, 97, 9, 323, 84
COUNT   equ     ($ - numbers) / 4

        section .text
        global  _start
; rdi: the first element, rsi: the last
sort:   cmp     rdi, rsi
        jae     .return
        mov     edx, [rsi]
        mov     rcx, rdi
        mov     r8, rdi
.scan:  mov     eax, [r8]
        cmp     eax, edx
        jg      .keep
        xchg    eax, [rcx]
        mov     [r8], eax
        add     rcx, 4
.keep:  add     r8, 4
        cmp     r8, rsi
        jbe     .scan
        pushall rcx, rsi
        lea     rsi, [rcx - 8]
        call    sort
        popall  rdi, rsi
        jmp     sort
.return:
        ret

_start: mov     edi, numbers
        lea     rsi, [numbers + (COUNT - 1) * 4]
        call    sort
        xor     ebx, ebx
.show:  movsxd  r8, dword [numbers + rbx * 4]
        print_number r8, ' '
        inc     ebx
        cmp     ebx, COUNT
        jl      .show
        print   10
        exit
