; What only an ELF object can say of sections and symbols.
        global  shown:function protected, inner:data hidden 8, private:internal
        extern  optional:weak, other:function hidden
        required needed
        static  own:function
        common  shared 16:8
        section .rodata.text merge strings
        db      "text", 0
        section .rodata.pairs merge dword*2
        dq      1
        section .note.mine note align=4
        dd      0, 0, 0
        section starters init_array pointer
        dq      shown
        section .data
        sectalign 32
inner:  dq      optional, other
        sectalign off
        align   64, db 0
        section .text
shown:
private:
own:    ret
