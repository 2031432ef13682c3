# Strings and numbers. A new string comes from `alloc`, has a NUL after it, and is released with `free`.

import private.sl
import search.sl
__primitives

macro __PERCENT 0 37 ;
macro __LETTER_I 0 105 ;
macro __LETTER_S 0 115 ;

macro __EACH_BYTE 0 0x0101010101010101 ;
macro __LOW_SEVEN_BITS 0 0x7F7F7F7F7F7F7F7F ;

# Searches take eight bytes at a time. The result has the top bit of each byte that is 0 in `x`.
#__zero_bytes [* | x] -> [* | marks]
inline word __zero_bytes
    dup __LOW_SEVEN_BITS band __LOW_SEVEN_BITS + bor __LOW_SEVEN_BITS bor bnot
end

#__equal_bytes [*, addr | byte] -> [* | marks]
inline word __equal_bytes __EACH_BYTE * swap @ bxor __zero_bytes end

#__new_string [* | len] -> [*, addr | len]
word __new_string dup 1 + alloc swap end

ifdef __EDITION_2
# Whether the first `len2` bytes of two strings are equal.
#strcmp [*, addr1, len1, addr2 | len2] -> [* | flag]
word strcmp rot drop __same_bytes? end
elsedef
# Whether two strings are equal. Both stay.
#strcmp [*, addr1, len1, addr2 | len2] -> [*, addr1, len1, addr2, len2 | flag]
word strcmp 2over 2over __same_string? end
endif

# A new string of the first followed by the second.
#strconcat [*, addr1, len1, addr2 | len2] -> [*, addr | len]
word strconcat
    2over nip over + __new_string
    with __head __head_length __tail __tail_length __joined __joined_length in
        __joined __head __head_length copy-bytes
        __joined __head_length + __tail __tail_length copy-bytes
        __joined __joined_length
    end
end

# The length of a string that ends with a NUL.
#strlen [* | addr] -> [* | len]
word strlen
    # An aligned cell never reaches into the next page, which may be missing.
    dup while dup 7 band do
        dup c@ not if goto done end
        1 +
    end
    while dup @ __zero_bytes not do 8 + end
    while dup c@ do 1 + end
    label done
    swap -
end

# The value of decimal digits, which may follow a `-`. They are not checked.
#toint [*, addr | len] -> [* | n]
word toint
    dup 0 > if over c@ 45 == else 0 end >r
    r@ - swap r@ + swap
    0 -rot for
        tuck c@ 48 - swap 10 * + swap 1 +
    end
    drop r> if neg end
end

#__decimal_length [* | n] -> [* | len]
word __decimal_length
    dup 0 < swap abs
    while swap 1 + swap 10 u/ dup do end
    drop
end

# A new string of a signed decimal number.
#tostr [* | n] -> [*, addr | len]
word tostr
    >r r@ __decimal_length __new_string
    2dup + r> __prepend_decimal drop
end

ifdef __EDITION_2
# How many decimal digits a number has; 0 if it is negative.
#count_digits [* | n] -> [* | count]
word count_digits dup 0 >= if __decimal_length else drop 0 end end
elsedef
# How many decimal digits a positive number has; 0 for any other.
#count_digits [* | n] -> [* | count]
word count_digits dup 0 > if __decimal_length else drop 0 end end
endif

# The number whose decimal digits are the `k` cells below, the deepest first. They stay.
#digitsN>num [*, d1, ..., dk | k] -> [*, d1, ..., dk | n]
word digitsN>num
    0 swap for 10 * r@ pick + end
end

#__index_of [*, addr, len | byte] -> [* | index]
word __index_of
    >r >r 0
    while dup r@ 7 - < do
        2dup + 1 rpick __equal_bytes if goto near end
        8 +
    end
    label near
    while dup r@ < do
        2dup + c@ 1 rpick == if goto done end
        1 +
    end
    drop -1
    label done
    nip rdrop rdrop
end

# Where a byte first occurs in a string, or -1.
#indexof [*, addr, len | byte] -> [* | index]
word indexof __index_of end

# How often a byte occurs in a string, which stays.
#count_char_in_str [*, addr, len | byte] -> [*, addr, len | count]
word count_char_in_str
    >r 0 2 pick 2 pick 8 / for
        tuck 1 rpick __equal_bytes 7 shr __EACH_BYTE * 56 shr + swap 8 +
    end
    2 pick 8 % for
        tuck c@ 1 rpick == + swap 1 +
    end
    drop r> 256 u< *
end

# The letter of the `%i` or `%s` that a string starts with, or 0.
#__letter [*, addr | len] -> [* | letter]
word __letter
    2 >= if dup c@ __PERCENT == else 0 end
    if
        1 + c@
        dup __LETTER_I == over __LETTER_S == bor *
    else
        drop 0
    end
end

#__find_placeholder [*, addr | len] -> [*, index | letter]
word __find_placeholder
    over >r
    for
        dup r@ __letter dup if rdrop swap r@ - swap goto done end
        drop 1 +
    end
    drop -1 0
    label done
    rdrop
end

# The place and the letter of the first `%i` or `%s`.
#find_fmt [*, addr | len] -> [*, index | letter] || [*, -1 | 0]
word find_fmt __find_placeholder end

# How many `%i` and `%s` a string has. It stays.
#count_fmt [*, addr | len] -> [*, addr, len | count]
word count_fmt
    2dup 0 -rot for
        tuck r@ __letter 0 != + swap 1 +
    end
    drop
end

# A new string in which `room` unset bytes, at `gap`, stand for the `width` bytes at `index`.
#__make_room [*, addr, len, index, width | room] -> [*, addr2, len2 | gap]
word __make_room
    3 pick over + 2 pick - __new_string
    with __source __source_length __index __width __room __result __result_length in
        __result __source __index copy-bytes
        __result __index + __room +
        __source __index + __width +
        __source_length __index - __width -
        copy-bytes
        __result __result_length __result __index +
    end
end

#__splice_string [*, text, text_len, addr, len, index | width] -> [*, addr2 | len2]
word __splice_string
    4 pick __make_room >r
    2swap r> -rot copy-bytes
end

#__splice_number [*, n, addr, len, index | width] -> [*, addr2 | len2]
word __splice_number
    4 pick __decimal_length >r
    r@ __make_room r> + >r
    rot r> swap __prepend_decimal drop
end

# A new string with a text in place of the two bytes at `index`.
#fmt_splice [*, text, text_len, fmt, fmt_len | index] -> [*, addr | len]
word fmt_splice 2 __splice_string end

# A new string with a text in place of the first `%`; the format itself if it has none.
#format1s [*, text, text_len, fmt | fmt_len] -> [*, addr | len]
word format1s
    2dup __PERCENT __index_of
    dup 0 < if drop 2swap 2drop else 1 __splice_string end
end

# A new string with a number in place of the first `%`; the format itself if it has none.
#format1i [*, n, fmt | fmt_len] -> [*, addr | len]
word format1i
    2dup __PERCENT __index_of
    dup 0 < if drop rot drop else 1 __splice_number end
end

# A new string with a number in place of the first `%i`, or a text in place of the first `%s`.
# A format with neither takes no argument and is returned itself.
#format1 [*, argument, fmt | fmt_len] -> [*, addr | len]
word format1
    2dup __find_placeholder
    dup __LETTER_I == if
        drop 2 __splice_number
    else __LETTER_S == if
        2 __splice_string
    else
        drop
    end
end

# What a string starts with: a placeholder's letter or else 0, and the bytes that it takes.
# `implied` is the letter that a bare `%` stands for, or 0 if letters are written.
#__placeholder [*, addr, len | implied] -> [*, letter | width]
word __placeholder
    dup if
        nip swap c@ __PERCENT == * 1
    else
        drop __letter dup 0 != 1 +
    end
end

# The length of the filled format, and how many cells its arguments take. They stay.
#__measure [*, arguments, fmt, fmt_len | implied] -> [*, arguments, len | cells]
word __measure
    0 0 with __at __left __implied __total __depth in
        while __left 0 > do
            __at __left __implied __placeholder
            dup __at + __at !
            __left swap - __left !
            dup __LETTER_I == if
                drop __depth pick __decimal_length
                __depth 1 + __depth !
            else __LETTER_S == if
                __depth pick
                __depth 2 + __depth !
            else
                1
            end
            __total + __total !
        end
        __total __depth
    end
end

#__fill_in [*, arguments, fmt, fmt_len, implied | out] -> [*]
word __fill_in
    with __at __left __implied __out in
        while __left 0 > do
            __at __left __implied __placeholder >r
            dup __LETTER_I == if
                drop dup __decimal_length __out + __out !
                __out swap __prepend_decimal drop
            else __LETTER_S == if
                tuck __out -rot copy-bytes
                __out + __out !
            else
                __out __at c@ c!
                __out 1 + __out !
            end
            __at r@ + __at !
            __left r> - __left !
        end
    end
end

#__format [*, arguments, fmt, fmt_len | implied] -> [*, addr | len]
word __format
    with __fmt __fmt_length __fmt_implied in
        __fmt __fmt_length __fmt_implied __measure if
            __new_string >r >r
            __fmt __fmt_length __fmt_implied r@ __fill_in
            r> r>
        else
            drop __fmt __fmt_length
        end
    end
end

# A new string with a number for each `%i` and a text for each `%s`. The argument nearest the format
# fills the first. A format with neither is returned itself.
#format [*, argK, ..., arg1, fmt | fmt_len] -> [*, addr | len]
word format 0 __format end

# Like `format`, with a text for each `%`.
#formats [*, textK, ..., text1, fmt | fmt_len] -> [*, addr | len]
word formats __LETTER_S __format end

# Like `format`, with a number for each `%`.
#formati [*, nK, ..., n1, fmt | fmt_len] -> [*, addr | len]
word formati __LETTER_I __format end
