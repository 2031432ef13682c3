; Attributes, alignment and structures.
[bits 64]
cpu x64
section .data align=64
        db 1
        align 8
        db 2
        align 4, db 0xAA
        db 3
        alignb 16
segment .rodata
        db 1
        align 32
[section .bss]
        resb 3
        alignb 8
buffer  resw 2
        resd 1
        resq 1
        rest 1
        reso 1
        resy 1
        align 128
        db 4 dup (?)
        times 5 resb 2
SECTION .custom progbits alloc noexec write align=2
        db 1
section .stack nobits write
        resb 100
section plain
        db 1
section .note.GNU-stack noalloc noexec nowrite progbits
section .text
        ret
        align 16
        ret
        align 8, int3

struc point
    .x: resd 1
    .y  resd 1
        alignb 16
    .name: resb 5
endstruc
struc frame, -16
    saved: resq 2
endstruc
        mov eax, [rbx + point.y]
        mov eax, [rbp + saved]
        mov ecx, point_size + frame_size
section .data
origin: istruc point
            at point.y, dd 7
            at point.name, db 'ab'
                           db 'c'
        iend
        istruc point
            at .x
            dd 1
        iend
absolute 0x100
port:   resw 1
status: resb 1
section .data
        dw port, status
        incbin "sections.asm", 2, 10
        incbin "support.inc"
%macro string 1
        [section .rodata]
%%text: db %1
        __SECT__
        dq %%text
%endmacro
        string "x"
