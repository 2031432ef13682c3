; Reads numbers with scanf, and sorts them with a callback.
        default rel
%ifidn __OUTPUT_FORMAT__, macho64
    %define c(name) _ %+ name
    %define PLT
%elifidn __OUTPUT_FORMAT__, elf64
    %define c(name) name
    %define PLT wrt ..plt
%else
    %error "unsupported output format"
%endif
%macro import 1-*
    %rep %0
        extern  c(%1)
        %rotate 1
    %endrep
%endmacro
%macro ccall 1
        xor     eax, eax
        call    c(%1) PLT
%endmacro
        import  calloc, free, printf, qsort, scanf

        section .rodata
input:  db      "%ld", 0
output: db      `%ld\n\0`

        section .text
        global  c(main):function
compare:
        mov     rdx, [rdi]
        xor     eax, eax
        cmp     rdx, [rsi]
        setg    al
        setl    dl
        sub     al, dl
        movsx   eax, al
        ret

c(main):
        push    rbx
        push    r12
        push    r13
        mov     edi, 100
        mov     esi, 8
        ccall   calloc
        mov     rbx, rax
        mov     r12, -1
.read:  inc     r12
        lea     rdi, [input]
        lea     rsi, [rbx + r12 * 8]
        ccall   scanf
        dec     eax
        jz      .read
        mov     rdi, rbx
        mov     rsi, r12
        mov     edx, 8
        lea     rcx, [compare]
        ccall   qsort
        xor     r13d, r13d
.write: lea     rdi, [output]
        mov     rsi, [rbx + r13 * 8]
        ccall   printf
        inc     r13
        cmp     r13, r12
        jb      .write
        mov     rdi, rbx
        ccall   free
        pop     r13
        pop     r12
        pop     rbx
        ret
