; The machine's side of the compile-time interpreter, which calls the routines below.
; Arguments and results pass through the mailbox.

%define RESULT [mailbox]
%define HOST_STACK [mailbox + 8]
%define ARGUMENT(n) [mailbox + 16 + 8 * (n)]

section .text

; data stack, return stack, machine stack: goes on at the address on top of the machine stack.
machine.enter:
    mov HOST_STACK, rsp
    mov r12, ARGUMENT(0)
    mov r13, ARGUMENT(1)
    mov rsp, ARGUMENT(2)
    test r15, r15
    cmovz r15, [rel machine.stack_base]
    ret

; The return address of every body that the interpreter calls.
machine.returned:
    mov rax, -1

; rax holds the number of the word to run, or -1.
machine.leave:
    mov RESULT, rax
    mov ARGUMENT(0), r12
    mov ARGUMENT(1), r13
    mov ARGUMENT(2), rsp
    mov rsp, HOST_STACK
    ret

; number, six arguments
machine.system_call:
    mov rax, ARGUMENT(0)
    mov rdi, ARGUMENT(1)
    mov rsi, ARGUMENT(2)
    mov rdx, ARGUMENT(3)
    mov r10, ARGUMENT(4)
    mov r8, ARGUMENT(5)
    mov r9, ARGUMENT(6)
    syscall
    mov RESULT, rax
    ret

; target, source, count
machine.copy_bytes:
    mov rdi, ARGUMENT(0)
    mov rsi, ARGUMENT(1)
    mov rcx, ARGUMENT(2)
    rep movsb
    ret

; target, count, byte
machine.fill_bytes:
    mov rdi, ARGUMENT(0)
    mov rcx, ARGUMENT(1)
    mov rax, ARGUMENT(2)
    rep stosb
    ret

; function, six integers, eight floats, a count, that many words for the stack.
; Leaves rax, rdx, xmm0 and xmm1 in the place of the first four.
machine.call_c:
    mov rbx, rsp
    mov rcx, ARGUMENT(15)
    lea rax, [8 * rcx]
    sub rsp, rax
    and rsp, -16
    mov rdi, rsp
    lea rsi, ARGUMENT(16)
    rep movsq
    mov rdi, ARGUMENT(1)
    mov rsi, ARGUMENT(2)
    mov rdx, ARGUMENT(3)
    mov rcx, ARGUMENT(4)
    mov r8, ARGUMENT(5)
    mov r9, ARGUMENT(6)
    movq xmm0, ARGUMENT(7)
    movq xmm1, ARGUMENT(8)
    movq xmm2, ARGUMENT(9)
    movq xmm3, ARGUMENT(10)
    movq xmm4, ARGUMENT(11)
    movq xmm5, ARGUMENT(12)
    movq xmm6, ARGUMENT(13)
    movq xmm7, ARGUMENT(14)
    mov eax, 8
    call ARGUMENT(0)
    mov ARGUMENT(0), rax
    mov ARGUMENT(1), rdx
    movq ARGUMENT(2), xmm0
    movq ARGUMENT(3), xmm1
    mov rsp, rbx
    ret

machine.stack_base:
    dq dstack_top
