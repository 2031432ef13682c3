; Four generations of a glider on a torus.
%include "linux.inc"
SIDE    equ     8
%define wrap(x) ((x) & (SIDE - 1))
        section .data
board:  db      " #      "
        db      "  #     "
        db      "###     "
        times SIDE * SIDE - ($ - board) db ' '

        section .bss
fresh:  resb    SIDE * SIDE

        section .text
        global  _start
_start: mov     r15d, 4
generation:
        xor     ebx, ebx
.cell:  xor     ecx, ecx
%assign dy -1
%rep 3
    %assign dx_ -1
    %rep 3
        lea     eax, [rbx + dx_]
        and     eax, wrap(-1)
        lea     edx, [rbx + dy * SIDE]
        and     edx, wrap(-1) * SIDE
        bt      word [board + rax + rdx], 0
        adc     ecx, 0
        %assign dx_ dx_ + 1
    %endrep
    %assign dy dy + 1
%endrep
        mov     al, '#'
        cmp     ecx, 3
        je      .store
        mov     al, [board + rbx]
        cmp     ecx, 4
        je      .store
        mov     al, ' '
.store: mov     [fresh + rbx], al
        inc     ebx
        cmp     ebx, SIDE * SIDE
        jne     .cell
        mov     esi, fresh
        mov     edi, board
        mov     ecx, SIDE * SIDE / 8
        rep movsq
        dec     r15d
        jnz     generation
%assign y 0
%rep 5
        sys     write, 1, board + y * SIDE, SIDE
        print   "|", 10
    %assign y y + 1
%endrep
        exit
