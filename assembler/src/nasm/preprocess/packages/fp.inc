; %use fp: short names for the special floats, and for the bits of a float.

%macro __?name_floats?__ 1-*
    %rep %0
        %define %1(number) __?%1?__(number)
        %rotate 1
    %endrep
%endmacro
__?name_floats?__ float8, float16, bfloat16, float32, float64
__?name_floats?__ float80m, float80e, float128l, float128h

%define Inf __?Infinity?__
%define SNaN __?SNaN?__
%define QNaN __?QNaN?__
%define NaN __?QNaN?__

%imacro bf16 1+
    dw %map(bfloat16, %1)
%endmacro
