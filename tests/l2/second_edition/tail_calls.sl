import stdlib.sl

word even? dup not if drop 1 ret end 1 - odd? end
word odd? dup not if drop 0 ret end 1 - even? end
word sum dup if tuck + swap 1 - sum else drop end end
word by_address dup if 1 - &by_address swap >r r> swap call ret end end

inline word bail dup 0 < if drop 0 ret end end
word clipped bail 2 * end
word check 1100000 even? static_assert -4 clipped 0 == static_assert CT static_assert end
compile-only
compile-time check

word main
    1000001 even? puti cr 0 1000000 sum puti cr 1000000 by_address puti cr
    -4 clipped puti cr 4 clipped puti cr
end
