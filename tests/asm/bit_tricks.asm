; Counting, scanning and atomic instructions, in memory from `mmap`.
%include "linux.inc"
PROT_READ       equ 1 << 0
PROT_WRITE      equ 1 << 1
MAP_PRIVATE     equ 0x02
MAP_ANONYMOUS   equ 0x20
%macro show 1+
        %1
        print_number r8
%endmacro

        global  _start
_start: sys     mmap, 0, 4096, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0
        mov     rbp, rax
        mov     rbx, 0x00F0_0000_0000_0F00
        show    popcnt r8, rbx
        show    bsf r8, rbx
        show    bsr r8, rbx
        show    shld r8, rbx, 12
        mov     qword [rbp], 40
        mov     r8d, 2
        show    lock xadd [rbp], r8
        mov     eax, 42
        lock cmpxchg [rbp], rbx
        and     byte [rbp + 1], ~0x03
        show    movzx r8d, word [rbp]
        exit
