; Counts primes with a sieve of bits.
%include "linux.inc"
%ifndef LIMIT
    %define LIMIT 10_000
%endif
        section .bss
        alignb  8
composite: resq (LIMIT + 63) / 64

        section .text
        global  _start
_start: xor     r8d, r8d
        mov     ecx, 2
        align   16
.candidate:
        bt      [composite], rcx
        jc      .next
        inc     r8
        mov     rax, rcx
        imul    rax, rax
        jmp     .test
.strike:
        bts     [composite], rax
        add     rax, rcx
.test:  cmp     rax, LIMIT
        jb      .strike
.next:  inc     ecx
        cmp     ecx, LIMIT
        jb      .candidate
        print_number r8
        exit
