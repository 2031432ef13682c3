# Searching, trimming and splitting strings. It is a part of utils.sl.

import private.sl
__primitives
__yielding

# The first place where a part stands, of those from `index` on in steps of `step`; or -1.
#__search [*, addr, len, part, part_len, index | step] -> [* | index2]
word __search
    with __text __text_length __part __part_length __place __step in
        while __place 0 >= __place __part_length + __text_length <= band do
            __text __place + __part __part_length __same_bytes? if __place ret end
            __place __step + __place !
        end
        -1
    end
end

# Whether a string starts with a part.
#startswith [*, addr, len, part | part_len] -> [* | flag]
word startswith rot over min swap >r swap r> __same_string? end

# Whether a string ends with a part.
#endswith [*, addr, len, part | part_len] -> [* | flag]
word endswith __ends_with? end

# Where a part first occurs in a string, or -1.
#find [*, addr, len, part | part_len] -> [* | index]
word find 0 1 __search end

# Where a part last occurs in a string, or -1.
#rfind [*, addr, len, part | part_len] -> [* | index]
word rfind 2 pick over - -1 __search end

# Whether a part occurs in a string.
#contains [*, addr, len, part | part_len] -> [* | flag]
word contains 0 1 __search 0 >= end

word __ltrim while dup 0 > if over c@ 32 == else 0 end do 1 - swap 1 + swap end end
word __rtrim while dup 0 > if 2dup + 1 - c@ 32 == else 0 end do 1 - end end

# The string without the spaces at its start. Nothing is copied.
#ltrim [*, addr | len] -> [*, addr2 | len2]
word ltrim __ltrim end

# The string without the spaces at its end.
#rtrim [*, addr | len] -> [*, addr | len2]
word rtrim __rtrim end

# The string without the spaces at either end.
#trim [*, addr | len] -> [*, addr2 | len2]
word trim __ltrim __rtrim end

# A new string with the same bytes. The old one stays.
#strdup [*, addr | len] -> [*, addr, len, copy | len]
word strdup 2dup __c_string over end

word __split_by
    0 >r with __rest __rest_length __gap __gap_length in
        while __rest_length 0 > do
            __rest __rest_length __gap __gap_length 0 1 __search
            dup 0 < __gap_length not bor if
                drop __rest_length
            else
                __rest over + __gap_length 0 fill-bytes
            end
            dup if __rest over r> 1 + >r rot end
            __gap_length + dup __rest + __rest ! __rest_length swap - __rest_length !
        end
    end
    r>
end

# The pieces that are not empty, and their number. The separators are overwritten with NULs.
#splitby [*, addr, len, separator | separator_len] -> [*, addr1, len1, ..., addrN, lenN | n]
word splitby __split_by end

# The same as `splitby`.
#splitby_str [*, addr, len, separator | separator_len] -> [*, addr1, len1, ..., addrN, lenN | n]
word splitby_str __split_by end

# The same as `splitby`, for a separator of one byte.
#splitby_char [*, addr, len, separator | 1] -> [*, addr1, len1, ..., addrN, lenN | n]
word splitby_char __split_by end

# The bytes of a string.
#toascii [*, addr | len] -> [*, byte1, ... | byteN]
word toascii for dup c@ swap 1 + end drop end

# Reverses the top `n` cells.
#nrot [*, x1, ..., xN | n] -> [*, xN, ... | x1]
word nrot
    >r stack_pointer dup r> 1 - __cells +
    while 2dup < do
        over @ over @ 3 pick swap ! over swap !
        8 - swap 8 + swap
    end
    2drop
end
