import meta.sl
extern eval 2 0

macro THREE 0 3 ;
word triple  THREE *  end
word shout puts end
word broken no_such_word end
word at_compile_time "triple" meta-runtime-get-source 25 == static_assert drop end
compile-only
compile-time at_compile_time

word main
    "14 triple \"hi\" shout" eval puti cr
    "triple" meta-runtime-get-source puts
    "absent" meta-runtime-get-source puti puti cr
    "broken" eval
end
