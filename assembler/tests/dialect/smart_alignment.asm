; Gaps of every length, in each mode.
%use smartalign
%macro gaps 0
    %assign gap 0
    %rep 20
        times 32 - gap db 0
        align 32
        %assign gap gap + 1
    %endrep
%endmacro
        gaps
        alignmode nop
        gaps
        alignmode k8, nojmp
        gaps
        ALIGNMODE p6
        gaps
        alignmode p6, 4
        gaps
        ret
        align 256
        ret
        align 4, db 0xCC
