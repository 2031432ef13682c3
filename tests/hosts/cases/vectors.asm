; Vector and x87 instructions on awkward values, in each rounding mode and with DAZ and FTZ.
; It writes a checksum of the results and the exception flags after each mode.
default rel
global _start

; Runs its instruction on fresh operands, and adds ymm0 and MXCSR to the checksum in ymm15.
%macro try 1+
    call prepare
    %1
    call absorb
%endmacro

%macro binary 1-*
%rep %0
    try %1 ymm0, ymm1, ymm2
%rotate 1
%endrep
%endmacro

%macro unary 1-*
%rep %0
    try %1 ymm0, ymm1
%rotate 1
%endrep
%endmacro

%macro scalar 1-*
%rep %0
    try %1 xmm0, [rdi]
%rotate 1
%endrep
%endmacro

%macro x87 1-*
%rep %0
    call prepare_x87
    %1
    call absorb_x87
%rotate 1
%endrep
%endmacro

_start:
    lea rbx, [modes]
.mode:
    lea r12, [values]
.first:
    lea rdi, [values + 8]
.second:
    mov rsi, r12
    binary vaddps, vaddpd, vsubps, vmulps, vmulpd, vdivps, vdivpd, vminps, vmaxpd, vhaddps, vaddsubpd
    binary vfmadd231ps, vfmadd132pd, vfnmsub213ps, vfmsubadd231pd, vcmpltps, vcmpneqpd
    unary vsqrtps, vsqrtpd, vrcpps, vrsqrtps, vcvtps2dq, vcvtdq2ps
    scalar addss, subsd, mulsd, divss, sqrtsd, minsd, cvtss2sd, cvtsd2ss
    try vcvtpd2ps xmm0, ymm1
    try vcvttpd2dq xmm0, ymm1
    try vcvtps2ph xmm0, ymm1, 4
    try vcvtph2ps ymm0, xmm1
    try vroundps ymm0, ymm1, 4
    try vdpps ymm0, ymm1, ymm2, 0xff
    ; Each host's code generator has its own way with these.
    binary vpaddb, vpsubq, vpmullw, vpmulld, vpaddsb, vpaddusw, vpsubsw, vpsubusb, vpandn
    binary vpminsb, vpminud, vpmaxsd, vpmaxuw, vpcmpeqb, vpcmpgtw, vpcmpgtq, vpshufb
    try vpsraw ymm0, ymm1, 3
    try vpsrlq ymm0, ymm1, 33
    try vpslld ymm0, ymm1, 40
    try vpbroadcastb ymm0, [rdi]
    try vpbroadcastq ymm0, xmm2
    try vinserti128 ymm0, ymm1, [rdi], 1
    x87 faddp, fmulp, fdivp, fsqrt, frndint, fscale, fprem, fsin, fyl2x, fpatan, f2xm1
    add rdi, 40
    lea rax, [values.last]
    cmp rdi, rax
    jbe .second
    add r12, 32
    cmp r12, rax
    jbe .first

    vmovdqu [result], ymm15
    mov eax, 1
    mov edi, 1
    lea rsi, [result]
    mov edx, 32
    syscall
    add rbx, 8
    cmp dword [rbx], 0
    jne .mode
    mov eax, 60
    xor edi, edi
    syscall

prepare:
    ldmxcsr [rbx]
    vmovdqa ymm1, [rsi]
    vmovdqu ymm2, [rdi]
    vpermq ymm0, ymm1, 0x39
    ret

prepare_x87:
    fninit
    fldcw [rbx + 4]
    fld qword [rsi]
    fld qword [rdi]
    ret

absorb_x87:
    fnstsw [result + 10]
    fstp tword [result]
    vmovdqu ymm0, [result]
absorb:
    stmxcsr [result]
    vpbroadcastd ymm1, [result]
    vpaddd ymm15, ymm15, ymm0
    vpmulld ymm15, ymm15, [values.odd]
    vpsrld ymm0, ymm15, 15
    vpxor ymm15, ymm15, ymm0
    vpaddd ymm15, ymm15, ymm1
    ret

section .data
; MXCSR and the x87's control word. The first has the inexact flag set, which lets the host compute.
modes: dd 0x1fa0, 0x37f, 0x1f80, 0x27f, 0x3f80, 0x77f, 0x5f80, 0xb7f, 0x7f80, 0xf7f, 0x9fe0, 0x7f, 0

align 32
values:
    dq 0.1, -2.5, 3.0, 1.0e10
    dd 0.3, -1.5, 7.0, 1.0e-3, 16777217.0, -0.7, 2.5, 1.0e5
    ; Zeros, infinities, and quiet and signalling NaNs with payloads.
    dq 0x8000000000000000, 0x7ff0000000000000, 0xfff8000000000123, 0x7ff0000000000456
    dd 0, 0xff800000, 0x7fc00123, 0xff800456, 0x80000000, 0x7f800000, 0xffc00789, 0x3f800000
    ; Denormals, and the ends of the normal range.
    dq 1, 0x000fffffffffffff, 0x0010000000000000, 0x7fefffffffffffff
    dd 1, 0x807fffff, 0x00800000, 0x7f7fffff, 0x00800001, 0x1f800000, 0x5f800000, 0x3f7fffff
.last:
    dq 1.0e-160, -1.0e160, 0.9999999999999999, 4503599627370497.0
.odd:
    times 8 dd 0x9e3779b1

section .bss
result: resb 32
