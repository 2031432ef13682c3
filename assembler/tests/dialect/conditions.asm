; The %if family.
%macro kind 0-1
    %ifempty %1
        db 0
    %elifnum %1
        db 1
    %elifstr %1
        db 2
    %elifidni %1, RAX
        db 3
    %elifid %1
        db 4
    %elifntoken %1
        db 5
    %else
        db 6
    %endif
%endmacro
        kind
        kind 12
        kind -12
        kind "s"
        kind rax
        kind name
        kind [rbx]
        kind 1.5
%ifidn __OUTPUT_FORMAT__, elf64
        db 1
%elifidn __?OUTPUT_FORMAT?__, macho64
        db 2
%endif
%ifnidn a b, a  b
        db 3
%endif
%ifidn "x", 'x'
        db 4
%endif
%define present
%ifdef absent
    %error not reached
    %if nonsense (
        anything ' at all
    %else
    %endif
%elifndef present
        db 5
%ELSE
        db 6
%ENDIF
%ifmacro kind 1
        db 7
%endif
%ifmacro kind 2
        db 8
%endif
size    equ 12
%if size > 10 && size % 2 == 0
        db 9
%endif
%ifn size
        db 10
%endif
%rep size / 4
        db 11
%endrep
; These look at labels, which move as the jumps settle.
top:    jmp far_away
%if $ - top > 2
        db 12
%else
        db 13, 13
%endif
%assign used $ - $$
        db used
%if $ - $$ > 1000
    %error too long
%endif
        times 200 nop
far_away:
