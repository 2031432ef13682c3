; %use masm: enough of MASM's words for what compilers write.

default rel

%idefine offset
%idefine tbyte tword
%idefine ptr __?masm_ptr?__
%idefine flat __?masm_flat?__

%imacro proc 0-1+
    %ixdefine ret %cond(%isidni(%1, far), retf, retn)
    %00:
%endmacro

; `%00` keeps the name before these from becoming a label.
%imacro segment 0-1+
    section %00 %1
%endmacro

%imacro endp 0
    %note %00
    %undef ret
%endmacro

%imacro ends 0
    %note %00
%endmacro

%imacro end 0-1+
%endmacro
