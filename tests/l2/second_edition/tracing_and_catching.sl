import debug.sl
import lambda.sl

word main
    lambda( 1 2 ) trace lambda( + ) trace drop
    lambda( 0 @ ) try_with_error puti cr puti cr
    lambda( 3 exit ) try puti cr
    2 dump
end
