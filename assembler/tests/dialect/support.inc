%ifndef SUPPORT
%define SUPPORT
        db __LINE__
%endif
