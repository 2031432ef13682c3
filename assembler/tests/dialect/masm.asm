; What compilers write for MASM.
%use masm
values  segment
count   dd      3
values  ends
        segment .text
twice   proc
        mov     eax, dword ptr count
        mov     rdx, offset count
        add     eax, dword ptr flat:count
        lea     rsi, count
        fld     tbyte ptr [rsi]
        ret
twice   endp
        end
