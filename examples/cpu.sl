# Inline assembly and a raw system call: prints the maker of the processor, real or emulated.
import stdlib.sl
import linux.sl

#vendor [*] -> [*, addr | len]
:asm vendor {
    xor eax, eax
    cpuid
    mov [persistent], ebx
    mov [persistent + 4], edx
    mov [persistent + 8], ecx
    sub r12, 16
    mov qword [r12 + 8], persistent
    mov qword [r12], 12
} ;

word main
    FD_STDOUT vendor syscall.write drop cr
end
