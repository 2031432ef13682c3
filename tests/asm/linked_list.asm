; Structures: a static list, extended with a node from `brk`.
%include "linux.inc"
struc node
    .next:  resq 1
    .value: resd 1
    .tag:   resb 3
            alignb 8
endstruc

        section .data
first:  istruc node
            at node.next,  dq second
            at node.value, dd 10
            at node.tag,   db "one"
        iend
second: istruc node
            at node.value, dd 20
            at node.tag,   db "two"
        iend

        section .text
        global  _start
_start: sys     brk, 0
        mov     rbx, rax
        add     rax, node_size
        sys     brk, rax
        mov     qword [rbx + node.next], first
        mov     [rbx + node.value], dword node_size
        mov     dword [rbx + node.tag], 'new'
.visit: lea     rsi, [rbx + node.tag]
        sys     write, 1, rsi, 3
        print   ": "
        mov     r8d, [rbx + node.value]
        print_number r8
        mov     rbx, [rbx + node.next]
        or      rbx, rbx
        jnz     .visit
        exit
