; Multi-line macros, %rep and contexts.
%macro prologue 1
        push rbp
        sub rsp, %1
%endmacro
%macro push 2
        push %1
        push %2
%endmacro
%macro say 1+
        jmp %%after
%%text: db %1
%%after:
%endmacro
%macro optional 1-3 10, {20, 21}
        db %0, %1, %2, %3
%endmacro
%macro counted 0-2
        db %0 %1
%endmacro
%macro each 1-*
    %rep %0
        db %1
        %rotate 1
    %endrep
    %rep %0
        %rotate -1
        db %1
    %endrep
%endmacro
%macro slices 1-*.nolist
        db %{2:3}, %{-1:1}
%endmacro
%imacro Return_If 1
        j%-1 %%skip
        ret
%%skip: j%+1 $
        set%1 al
%endm
%macro entry 2
entry_%1:
%1_%{2}0 equ %2
.part%2: db %{2}1, %2h
%endmacro
%macro named 0
%00_start: nop
%00:
%endmacro
%macro maker 2
    %macro %1 1
        db %1
    %endmacro
        db %2
%endmacro
%macro early_exit 1
    %if %1
        %exitmacro
    %endif
        db 0xEE
%endmacro
%macro if 1
        %push if
        j%-1 %$not
%endmacro
%macro else 0
    %ifctx if
        %repl else
        jmp %$end
%$not:
    %endif
%endmacro
%macro endif 0
    %ifctx if
%$not:
    %else
%$end:
    %endif
        %pop
%endmacro

start:  prologue 16
bare    prologue 8
        push rax, rbx
        push rcx
        say "a, b", 13, 10
        say 1
        optional 1
        optional 1, 2
        optional {1, 2}, 3, 4
        counted
        counted {, 9}
        each 1, 2, "three"
        slices 1, 2, 3, 4
        RETURN_IF ne
        return_if po
        entry alpha, 1
        entry beta, 2
thing   named
        maker made, 5
        made 6
        early_exit 1
        early_exit 0
        if z
            if c
                nop
            endif
        else
            int3
        endif
%push outer
%assign %$value 3
%push inner
%define %$value 4
        db %$value, %$$value
%pop inner
%pop
%assign a 0
%assign b 1
%rep 100
    %if b > 200
        %exitrep
    %endif
    row%[b]_%[a]: db b
    %assign c a + b
    %assign a b
    %assign b c
    %rep 2
        db a
    %endrep
%endrep
%rep 0
        not assembled
%endrep
%unmacro push 2
%ifnmacro push
        db 1
%endif
