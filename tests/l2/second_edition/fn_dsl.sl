import stdlib.sl
import libs/fn.sl
import lambda.sl
use-fn-full

word show puti 32 putc end

fn mix(float a, thing b) {
    let int k = 3;
    let number t = a * k;
    a = t - b;
    k = 2;
    b + 100;
    return max(a, b) * k;
}
method nothing() { 7 }
macro twice (x) $x $x + ;

word main
    mix(10, 4) show nothing() show twice(mix(1, 1)) show depth show cr
    3 && 4 show 0 && 4 show 0 || 5 show neg <| 6 show 2 -> inc |> neg show cr
    chain(1, inc, inc, neg) show juxt2 inc neg 5 show show flip2 - 1 10 show cr
    when 0 5 show unless 0 5 show maybe 3 inc 9 show maybe 0 inc 9 show pipe-if 4 1 neg show cr
    fn_simplify 8 * 1 show fn_simplify 0 * 9 show tap 3 show show 2 lambda( inc ) call show cr
end
