; AVX-512, XOP and the prefixes that choose an encoding.
        default rel
        section .rodata
        align   64
table:  times 16 dd 1.5

        section .text
        vaddps  zmm0{k1}{z}, zmm1, [table]{1to16}
        vaddps  zmm0 {k7}, zmm30, zmm2, {rz-sae}
        vaddps  zmm0, zmm1, [byte rax + 1]
        vaddps  zmm0, zmm1, [dword rax + 64]
        vpaddd  ymm20, [rsi + later * 32]
        vcmpps  k1{k2}, zmm0, zmm1, {sae}, 3
        vpcmpltub k1, xmm2, [rax - 2048]
        vpsrlw  zmm3, 4
        vgatherdps zmm0{k1}, [rax + zmm17 * 4 + 8]
        vpcompressb [rdi + 5]{k3}, zmm9
        gf2p8affineqb xmm0, xmm1, 7
        vgf2p8mulb zmm0, zmm1, zmm2
        kmov    k1, word [table]
        kand    byte k1, k2, k3
        kunpck  k1, word k2, k3
        kmovq   rax, k5
        vpdpbusd ymm0, ymm1, ymm2
        {vex} vpmadd52luq ymm0, ymm1, ymm2
        {evex} vpaddd xmm0, xmm1, [rax + 16]
        {vex3} vpaddd xmm0, xmm1, xmm2
        {rex} add al, dl
        vpperm  xmm0, xmm1, xmm2, xmm3
        vprotd  xmm0, 3
        vfmaddps ymm0, ymm1, [rax], ymm3
        vfmadd312ps xmm0, xmm1, xmm2
        blcfill rax, rbx
        vpextrd rax, xmm1, 3
        vpbroadcastb zmm1, al
        tileloadd tmm1, [rax + rcx * 4]
        bndstx  [rax + 3, rbx], bnd0
        bndstx  [r12 * 1], bnd0
        cpu     latevex
        vpmadd52huq xmm0, xmm1, xmm2
        cpu     novex
        vpaddd  xmm0, xmm1, xmm2
        cpu     default
later   equ     3
