# Splits lines of the form "name=number" with the library's string words.
import stdlib/stdlib.sl

macro LINES 0 20000 ;

word generate
    1 LINES for
        75 * 74 + 65537 % swap
        "a_rather_long_setting_name_" memcpy +
        over 40 % for dup 120 c! 1 + end
        dup 61 c! 1 +
        6 for over r@ * 10 % 48 + over swap c! 1 + end
        dup 10 c! 1 + swap
    end 2drop
end

word scan
    dup strlen 0 with text left sum in
        text left 10 count_char_in_str sum ! 2drop
        while left 0 > do
            text left 10 indexof
            text over 61 indexof with length split in
                text split "a_rather_long_setting_name_xxxxxxx" strcmp sum + sum ! 2drop 2drop
                text split + 1 + length split - 1 - toint sum + sum !
                text length + 1 + text !
                left length - 1 - left !
            end
        end
        sum
    end
end

word main
    LINES 80 * alloc dup generate
    0 200 for 3 * over scan + end
    puti cr
end
