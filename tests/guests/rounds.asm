; Three threads: one naps and looks at a counter that the others raise. One of those also wakes a
; queue now and then. What the first one sees depends on every choice of the scheduler.
%macro sys 1-4 0, 0, 0
    mov rdi, %2
    mov rsi, %3
    mov rdx, %4
    mov eax, %1
    syscall
%endmacro
THREAD equ 0x10f00

section .data
nap:     dq 0, 30000
counter: dq 1
seen:    dq 0

section .text
global _start
_start:
    sys 290                     ; eventfd2, as descriptor 3
    sys 56, THREAD
    test eax, eax
    jz waker
    sys 56, THREAD
    test eax, eax
    jz worker
    mov ebx, 40
.nap:
    sys 35, nap
    imul rax, [seen], 31
    add rax, [counter]
    mov [seen], rax
    dec ebx
    jnz .nap
    sys 231, [seen]

waker:
    sys 1, 3, counter, 8
    sys 35, nap
    sys 24                      ; sched_yield
    jmp waker

worker:
    inc qword [counter]
    jmp worker
