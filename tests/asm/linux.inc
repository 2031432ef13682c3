; System calls and output for the programs that do without the C library.
%ifndef LINUX_INC
%define LINUX_INC

%define SYS_read   0
%define SYS_write  1
%define SYS_open   2
%define SYS_close  3
%define SYS_mmap   9
%define SYS_brk    12
%define SYS_pipe   22
%define SYS_fork   57
%define SYS_exit   60
%define SYS_wait4  61

; sys NAME, ARGUMENTS...
%macro sys 1-7
    %if %0 > 6
        mov     r9, %7
    %endif
    %if %0 > 5
        mov     r8, %6
    %endif
    %if %0 > 4
        mov     r10, %5
    %endif
    %if %0 > 3
        mov     rdx, %4
    %endif
    %if %0 > 2
        mov     rsi, %3
    %endif
    %if %0 > 1
        mov     rdi, %2
    %endif
        mov     eax, SYS_%1
        syscall
%endmacro

%macro exit 0-1 0
        sys     exit, %1
%endmacro

%macro pushall 1-*
    %rep %0
        push    %1
        %rotate 1
    %endrep
%endmacro

%macro popall 1-*
    %rep %0
        %rotate -1
        pop     %1
    %endrep
%endmacro

; Keeps every register.
%macro print 1+
        [section .rodata]
%%text: db      %1
%%end:
        __SECT__
        pushall rax, rcx, rdx, rsi, rdi, r11
        sys     write, 1, %%text, %%end - %%text
        popall  rax, rcx, rdx, rsi, rdi, r11
%endmacro

; Keeps every register. The second argument is the character after the number.
%macro print_number 1-2 10
        pushall rax, rcx, rdx, rsi, rdi, r11
        mov     rax, %1
        mov     dl, %2
        call    write_number
        popall  rax, rcx, rdx, rsi, rdi, r11
%endmacro

        section .text
write_number:
        sub     rsp, 32
        lea     rsi, [rsp + 31]
        mov     [rsi], dl
        mov     ecx, 10
.digit: xor     edx, edx
        div     rcx
        add     dl, '0'
        dec     rsi
        mov     [rsi], dl
        test    rax, rax
        jnz     .digit
        lea     rdx, [rsp + 32]
        sub     rdx, rsi
        sys     write, 1
        add     rsp, 32
        ret
%endif
