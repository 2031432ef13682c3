; Recursion with frames, arguments on the stack and `ret N`.
%include "linux.inc"
%define disks  qword [rbp + 40]
%define source qword [rbp + 32]
%define target qword [rbp + 24]
%define spare  qword [rbp + 16]
%macro invoke 1-*
    %xdefine %%callee %1
    %rep %0 - 1
        %rotate 1
        push    %1
    %endrep
        call    %%callee
%endmacro

        global  _start
move:   enter   0, 0
        dec     disks
        js      .out
        invoke  move, disks, source, spare, target
        print_number source, '>'
        print_number target
        invoke  move, disks, spare, target, source
.out:   leave
        ret     4 * 8

_start: invoke  move, 3, 1, 3, 2
        exit
