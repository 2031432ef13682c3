; Sections that are stored in one place and run in another.
        bits    64
        org     0x1000
        dw      zeroed, section.moved.start, section.moved.vstart
        section last follows=moved align=(1 << 3)
        dw      $
        section moved start=0x1020 vstart=0x8000
here:   dw      here, $$
        absolute here + 6
inside: resb    1
        section behind vfollows=moved
        dw      $, inside
        section .bss
zeroed: resb    4
