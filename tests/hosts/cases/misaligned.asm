; `addps` faults, in the middle of a block.
global _start
_start: movaps xmm0, [rsp]
        push rax
        movups xmm1, [rsp]
        addps xmm1, [rsp]
        mov eax, 60
        syscall
