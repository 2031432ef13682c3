; Single-line macros.
section .data
%define one 1
%define add(a, b) ((a) + (b))
%define add(a) add(a, one)
%define nothing
%define call_it() 9
%define apply(f, x) f(x)
%define alias add
        db one, add(2, 3), add(4), call_it(), apply(add, 5), alias(1, 1)
        db nothing 5, add (1, 2)
%define late early
%define early 1
%xdefine fixed early
%define early 2
        db late, fixed
self    equ 7
%define self self + 1
        db self, add(self, 0)
%undef self
        db self
%idefine Shout 3
        db SHOUT, shout
%assign i 5
%assign i i * 2 - 13
        db i, 4 - i, 7 % 2
%define join(a, b) a %+ b
%define foo7 70
%define seven 7
        db join(foo, 7), join(foo, seven), foo%[seven], join(1, 2)
%define name%[seven] 77
        db name7
%xdefine list 1
%xdefine list list, 2
%xdefine list list, 3
        db list
%xdefine twice(x) x * early
        db twice(4)
%define all(x) x
        db all({1, 2})
%define quoted(=x) x
        db quoted(2 + 3) * 2
%strlen length "hello"
%define greeting 'hi there'
%strlen other greeting
%substr letter greeting 2
%substr part greeting 4, 3
%substr tail greeting 4, -2
%substr none greeting 40
%strcat both greeting, "'s ", `a\n`
%defstr spelt one + two
%deftok token "1 + 2"
        db length, other, letter, part, tail, none, both, spelt, token
        db %eval(2 + 3), %str(a b), %strlen("abc"), %count(a, b), %abs(-3)
%include "support.inc"
%include "support.inc"
        db __LINE__, __BITS__, __NASM_MAJOR__, __?NASM_MINOR?__
%use altreg
        mov r0d, r9d
        mov r1l, r10l
