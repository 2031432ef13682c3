# The library's hash map and growing arrays.
import hashmap.sl
import arr.sl

word main
    8 hm_new 4 arr_new 1 with counts fresh seed in
        4000000 for
            seed 1103515245 * 12345 + 0x7FFFFFFF band seed !
            seed 8 shr 50000 % >r
            counts r@ hm_get not if fresh r@ arr_push fresh ! end
            1 + r> swap hm_set drop
        end
        0 fresh arr_len for
            31 * counts fresh r@ 1 - arr_get hm_get drop nip + 1000000007 %
        end
        puti cr
    end
end
