; The C library's variables, reached through the GOT and directly.
        default rel
        extern  stdin, stdout, stderr, fgets, fputs, strtok, fputc
        global  main

struc locals, -80
    line:   resb 64
    token:  resq 1
endstruc

        section .rodata
spaces: db      ` \n`, 0
done:   db      "done", 10, 0

        section .text
main:   push    rbp
        mov     rbp, rsp
        sub     rsp, 80
        lea     rdi, [rbp + line]
        mov     esi, 64
        mov     rdx, [stdin wrt ..got]
        mov     rdx, [rdx]
        call    [fgets wrt ..got]
        mov     rdi, rax
.word:  lea     rsi, [spaces]
        call    strtok wrt ..plt
        mov     [rbp + token], rax
        test    rax, rax
        jz      .end
        mov     rdi, rax
        mov     rsi, [stdout]
        call    fputs wrt ..plt
        mov     edi, `\n`
        mov     rsi, [stdout]
        call    fputc wrt ..plt
        xor     edi, edi
        jmp     .word
.end:   lea     rdi, [done]
        mov     rsi, [stderr]
        call    fputs wrt ..plt
        xor     eax, eax
        leave
        ret

        section .note.GNU-stack noalloc noexec nowrite progbits
