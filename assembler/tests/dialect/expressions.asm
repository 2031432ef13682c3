; Operators, and labels in expressions.
section .data
first:  dq 1 + 2 * 3, (1 + 2) * 3, -7 / 2, -7 // 2, -7 % 3, -7 %% 3, 1 << 62, -8 >> 1, -8 >>> 1
        dq 1 <<< 3, 6 & 3, 6 | 3, 6 ^ 3, ~5, !5, !0, - - 3, +4, 1 | 2 ^ 3 & 4 << 1 + 1, 1 << 65
        dq 1 < 2, 2 <= 2, -1 > 1, 3 >= 4, 1 == 1, 1 = 2, 1 != 2, 1 <> 1, 5 <=> 3, 3 <=> 3
        dq 1 && 0, 1 || 0, 1 ^^ 1, 1 | 2 == 3, 1 ? 2 : 3, 0 ? 2 : 0 ? 3 : 4, 10 - 3 - 2, 64 / 4 / 2
        dq $ - $$, $ - first, last - first, (last - first) / 8, first + 8, 8 + first, $, $$
        dq first * 2 - first, last > first, first == first, later, chain, alias + 1
        dd code - $, code - first, outside - $, outside + 4
later   equ chain * 2
chain   equ last - first
alias   equ first + 3
same    equ 5
same    equ 5
four    equ 4
last:
extern outside, unused
section .text
code:   mov eax, later
        add eax, small
        add eax, large
        shl eax, one
        mov rax, small
        mov rax, huge
        mov rax, first
        mov eax, first
        mov rax, dword first
        mov qword [first], first
        mov ecx, [rbx + small]
        mov ecx, [rbx + zero]
        mov ecx, [rbx + rcx + small]
        mov ecx, [first + rsi + rdi]
        mov ecx, [rsi + rdi + last + 1]
        mov ecx, [rsi + rdi + last]
        mov ecx, [rax + rbx * four]
        mov ecx, last[rbx]
        mov ecx, fs:[8]
        mov ecx, [ebx + first]
        lea eax, [rax + rbx + 0xD76AA478]
        push first
        push small
        imul eax, ebx, small
        times same nop
        times 3 jmp code
        times 2 call $
        times 2 dd $ - code, first
        times 0 ret
        resb 3
        resq same
small   equ 3
large   equ 300
huge    equ 1 << 40
zero    equ 0
one     equ 1
