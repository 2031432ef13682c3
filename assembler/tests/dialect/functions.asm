; Preprocessor functions, aliases, kinds of parameters and packages.
%define list 1, 2, 3
%define pair(a, b) a + b
%define both 4, 5
%define summed pair(both)
%define rest(a, b+) a %, b
%define shown(=value, &text, &&plain) value, text, plain
%define nothing() 9
%idefine Own %str(%? %??)
        section .data
        db      %eval(1 + 2, -4), %abs(-3), %count(list), %count(%[list]), summed
        db      %cond(0, 1, 2), %sel(3, 7, 8, 9), %num(255, 4, 16), %num(5, , 2)
        db      %substr("abcd", 2), %strlen(abc), %strcat(a, "b"), %tok("6, 7")
        db      %is(1), %isdef(list), %isnidn(a, b), %isusable(fp), %isusing(fp)
        db      rest(1), rest(1, 2, 3), shown(2 * 3, a b, "c"), nothing(), oWN

%defalias old new
%define old 5
        db      new, %isdefalias(old)
%undef old
        db      %isdef(new)

%imacro Named 1-2 8
        db      %str(%? %??), %0, %2
%endmacro
        nAMED   1,
%pragma preproc sane_empty_expansion true
        named   1, 2

%push
%stacksize flat64
%assign %$localsize 0
%arg first:word, second:oword
%local small:byte, large:tword
        db      %str(first second small large), %$localsize
%pop

%use ifunc
%use fp
        db      ilog2(64), ilog2f(100), ilog2c(100)
        dd      float32(1.5), Inf, -NaN
        bf16    1.5, -3.25
%line 100+2 other.c
        db      __LINE__, __FILE__
