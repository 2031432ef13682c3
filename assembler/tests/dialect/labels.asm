; Scopes, labels without a colon, linkage, and what the linker is left to do.
        global start:function (start.end - start), table:data 8, soft:weak
        global shared, hidden_one:function hidden
        extern printf, stdout, optional:weak, defined_later
        extern _GLOBAL_OFFSET_TABLE_
        common pool 64:16
start   mov eax, 1
.loop   dec eax
        jnz .loop
count   equ 4
.after_equ:
        jmp other.loop
..@plain:
.end:
other
.loop:  jmp start.loop
loop:   loop loop
$eax:   jmp $eax
?odd@#~$.name: call other
        call printf
        call printf wrt ..plt
        call soft
        call optional
        jmp printf
        jz printf
        jmp defined_later
        call [rel printf wrt ..got]
        mov rax, [rel stdout wrt ..got]
        mov rax, [rel table wrt ..got]
        mov rax, [rel counter wrt ..gottpoff]
        mov rax, table wrt ..gotoff
        lea rbx, [rel _GLOBAL_OFFSET_TABLE_]
        jmp elsewhere
        mov eax, [pool]
shared: ret
hidden_one: ret
soft:   ret
defined_later:
        DEFAULT REL
        MOV EAX, [table]
        mov dword [table + 4], 7
        cmp byte [start], 1
        mov eax, [abs table]
        mov eax, [table + rbx]
        mov eax, [fs:table]
        mov eax, [0x1000]
        mov al, [qword abs table]
        rep
        movsb
        default abs
        mov eax, [table]
section .data
table:  dq shared wrt ..sym, printf
        dw table
section .other exec
elsewhere: jmp start
section .tbss
global counter
counter: resd 1
