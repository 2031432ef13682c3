# Fills a growing array and sorts it with the library.
import stdlib/arr.sl

macro COUNT 0 500000 ;

word random-array
    1 arr_new COUNT for
        swap 6364136223846793005 * 1442695040888963407 + tuck
        40 sar arr_push
    end nip
end

word main
    0 4 for
        r@ random-array dyn_arr_sort >r
        COUNT for 31 * 1 rpick r@ 1 - arr_get + end
        r> arr_free
    end
    puti cr
end
