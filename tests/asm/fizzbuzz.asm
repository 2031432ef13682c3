; Structured control flow made of macros and contexts.
%include "linux.inc"
%macro FOR 3
    %push for
    %define %$counter %1
        mov     %1, %2
%$top:  cmp     %1, %3
        jg      %$end
%endmacro
%macro NEXT 0
        inc     %$counter
        jmp     %$top
%$end:
    %pop
%endmacro
%macro IF 1
    %push if
        j%-1    %$otherwise
%endmacro
%macro ENDIF 0
    %ifnctx if
        %error "ENDIF without IF"
    %endif
%$otherwise:
    %pop
%endmacro
%macro say_if_divisible 2
        mov     eax, ebx
        cdq
        mov     ecx, %1
        idiv    ecx
        test    edx, edx
        IF z
            print %2
            mov r8b, 1
        ENDIF
%endmacro

        global  _start
_start: FOR ebx, 1, 15
            xor r8d, r8d
            say_if_divisible 3, "Fizz"
            say_if_divisible 5, "Buzz"
            test r8b, r8b
            IF z
                print_number rbx, '.'
            ENDIF
            print 10
        NEXT
        exit
