# Arithmetic on cells that hold IEEE doubles.

import private.sl
__primitives

# C's, for programs that link it. Nothing here calls them.
#printf [*, format | x] -> [* | count]
extern int printf(char* format, double x)
#fflush [* | stream] -> [* | result]
extern int fflush(void* stream)

# Adds.
#f+ [*, a | b] -> [* | sum]
inline word f+ f+ end

# Subtracts.
#f- [*, a | b] -> [* | difference]
inline word f- f- end

# Multiplies.
#f* [*, a | b] -> [* | product]
inline word f* f* end

# Divides.
#f/ [*, a | b] -> [* | quotient]
inline word f/ f/ end

# Flips the sign.
#fneg [* | x] -> [* | negated]
inline word fneg fneg end

# Whether two numbers are equal; 0 if either is NaN.
#f== [*, a | b] -> [* | flag]
inline word f== f== end

# Whether `a` is less than `b`; 0 if either is NaN.
#f< [*, a | b] -> [* | flag]
inline word f< f< end

# Whether `a` is greater than `b`; 0 if either is NaN.
#f> [*, a | b] -> [* | flag]
inline word f> f> end

# The double nearest to an integer.
#int>float [* | n] -> [* | x]
inline word int>float int>float end

# Rounds toward zero. NaN, or a number out of range, gives the least integer.
#float>int [* | x] -> [* | n]
inline word float>int float>int end

# Doubles without a sign order like their bits, so these are written as bits.
macro __INFINITY 0 0x7FF0000000000000 ;
macro __TWO_TO_63 0 0x43E0000000000000 ;
macro __TWO_TO_40 0 0x4270000000000000 ;
macro __MILLION 0 1000000 ;

#__split [* | x] -> [*, whole | fraction]
word __split dup float>int tuck int>float f- end

# A fraction in millionths, rounded to the nearest and on a tie to the even one. Its first 80 bits,
# taken in two halves, are all that a fraction large enough to round upward has.
#__millionths [* | fraction] -> [* | n]
word __millionths
    __TWO_TO_40 f* __split __TWO_TO_40 f* float>int __MILLION * >r
    __MILLION * r@ 40 shr +
    dup 40 shr 1 band r> 24 shl 0 != bor
    + 0x7FFFFFFFFF + 40 shr
end

#__prepend_decimals [*, start | millionths] -> [* | start2]
word __prepend_decimals
    # The leading 1 keeps the zeros, and the point then takes its place.
    __MILLION + __prepend_unsigned dup 46 c!
end

#__prepend_small [*, start | x] -> [* | start2]
word __prepend_small
    __split __millionths
    dup __MILLION == if drop 1 + 0 end
    rot swap __prepend_decimals swap __prepend_unsigned
end

# Multiplies the decimal number from `start` to `stop` by two to the `bits`, which are at most 32.
#__shift_digits [*, start, stop | bits] -> [* | start2]
word __shift_digits
    >r 2dup swap - >r nip 0
    r> for
        swap 1 - tuck c@ 48 - 1 rpick shl +
        2dup 10 u% 48 + c!
        10 u/
    end
    dup if __prepend_unsigned else drop end
    rdrop
end

# A number of at least two to the 63 is whole, and may have 309 digits.
#__prepend_large [*, start | x] -> [* | start2]
word __prepend_large
    swap 0 __prepend_decimals >r
    dup 52 shr 1075 - swap
    12 shl 12 shr 1 52 shl bor r@ swap __prepend_unsigned
    while over 0 > do
        over 32 min r@ swap __shift_digits
        swap 32 - swap
    end
    nip rdrop
end

#__prepend_float [*, start | x] -> [* | start2]
word __prepend_float
    dup >r 1 shl 1 shr
    dup __TWO_TO_63 < if
        __prepend_small
    else dup __INFINITY < if
        __prepend_large
    else __INFINITY == if
        102 __prepend 110 __prepend 105 __prepend    # "inf"
    else
        110 __prepend 97 __prepend 110 __prepend     # "nan"
    end
    r> 0 < if 45 __prepend end
end

#__prepend_float_line [*, start, x | ends_line] -> [* | start2]
word __prepend_float_line
    if swap 10 __prepend swap end __prepend_float
end

#__print_float [*, x | ends_line] -> [*]
word __print_float
    flush-c-streams
    over 1 shl 1 shr __TWO_TO_63 < if
        __scratch_end -rot __prepend_float_line __print_scratch
    else
        4096 __map >r
        r@ 4096 + -rot __prepend_float_line
        r@ 4096 + over - __STDOUT __write drop
        r> 4096 __unmap
    end
end

# Writes a number with six decimals, exactly as C's `%f` does.
#fput [* | x] -> [*]
word fput 0 __print_float end

# Writes a number like `fput`, and ends the line.
#fputln [* | x] -> [*]
word fputln 1 __print_float end
