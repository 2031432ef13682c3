; %use ifunc: logarithms to base 2. The last letters say what a number gives that is no power of
; two: an error, the floor or the ceiling, and a warning.

%macro __?name_logarithms?__ 2-*
    %rep %0 / 2
        %idefine ilog2%1(number) __?ilog2%2?__(number)
        %rotate 2
    %endrep
%endmacro
__?name_logarithms?__ {}, e, e, e, f, f, c, c, w, w, fw, w, cw, cw
