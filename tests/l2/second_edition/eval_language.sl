import stdlib.sl
extern eval 2 0
extern eval_env 3 0
extern eval_program 2 1
extern l2_eval 2 1

word show puti 32 putc end

word main
    "word fact dup 1 > if dup 1 - fact * end end 10 fact" eval show
    "word sign dup 0 < if drop -1 else 0 > if 1 else 0 end end -5 sign 0 sign 0x_ff sign" eval
    show show show
    "0 4 for r@ i * + end  0 while dup 5 < do 1 + end # a comment" eval show show cr
    "0 begin 1 + dup 3 == if continue end dup 7 > if exit end again" eval show
    "3 4 with a b in a b * a ! a b + end 'A' macro TEN 0 10 ; TEN" eval show show show cr
    "list-new 1 list-append 2 list-append 0 list-push-front dup -1 list-get swap list-length" eval
    show show
    "map-new \"k\" 5 map-set \"k\" 6 map-set \"k\" map-get rot \"x\" map-has? nip" eval
    show show show nil_is_zero show cr
    "\"a\\n\" -12 int>string string-append dup string-length swap" eval puts show
    "\"0b101\" string>number \"1 2 +\" eval \"a_1\" identifier?" eval show show show show cr
    "import stdlib.sl 7 puti cr \"text\" puts" eval
    "word fact 0 end" get_stack_top eval_env 3 4 "+ fact" get_stack_top eval_env show show
    "3 fact" l2_eval show "" l2_eval show "word main 1 2 -3 end" eval_program show depth show cr
    "1 +" eval
end

word nil_is_zero "nil" eval end
