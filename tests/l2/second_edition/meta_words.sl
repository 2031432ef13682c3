import meta.sl

word ok static_assert end compile-only
word same string= ok end compile-only
word words " " string-split end compile-only
word text " " list-join end compile-only

word macros
    "sum" "first *rest" words "$first ct-for r in rest do $r + end" words meta-macro-register-signature
    "sum" meta-macro-signature ok "rest" same text "first" same
    "sum" "total" meta-macro-clone ok "sum" "total" meta-macro-clone not ok
    "sum" "adds" meta-macro-doc-set ok "sum" "add" meta-macro-rename ok
    "add" meta-macro-doc-get ok "adds" same "sum" meta-macro-is-text not ok
    "add" meta-macro-template-mode ok "strict" same "add" meta-macro-template-version not ok nil? ok
    "plus" "+" meta-macro-register-binary-op "SEVEN" "7" meta-define-const
    "g" meta-gensym "g_1" same "meta-capture-ha" meta-word-list-prefix text
    "meta-capture-has meta-capture-hash" same
    "same" meta-word-body 0 list-get "data" map-get ok "string=" same drop
    1 meta-ct-rand-seed 10 20 meta-ct-rand-range 1 meta-ct-rand-seed 10 20 meta-ct-rand-range == ok
    "limit: dq 41" data-append
end compile-only
compile-time macros

word is_small "captures" map-get drop "n" map-get drop string>number drop 10 < end compile-only

macro size $n:int when is_small => 1 ; $n:int => 2 ; ;

word rules
    "size" meta-macro-pattern-conflicts-named list-length 0 > ok
    "grammar" "pattern-macro:size:0" meta-rewrite-specificity ok 14 == ok
    meta-rewrite-txn-begin 1 == ok
    "r" "( $*x )" words "$*x $*x" words meta-reader-add-named drop
    "reader" "a ( b c ) d" words 5 meta-rewrite-dry-run list-length 1 == ok text "a b c b c d" same
    meta-rewrite-pack-export meta-rewrite-txn-rollback ok meta-reader-list list-empty? ok
    meta-rewrite-pack-import-replace 3 == ok "r" meta-reader-remove ok
    "size" "g" meta-macro-pattern-group-set ok
    "grammar" "size 3" words ct-rewrite-run-on-list drop text "size 3" same
    "g" 1 meta-macro-pattern-group-active-set ok
    "dsl" ct-lang-create ok "dsl" "r" "x" words "y" words ct-lang-add-reader-rewrite-named "r" same
    "dsl" ct-lang-remove ok meta-reader-list list-empty? ok
end compile-only

word inspect
    dup "xs" meta-capture-get ok
    dup meta-capture-shape "multi" same dup meta-capture-serialize "[[\"a\",\"b\"],[\"1\"]]" same
    dup "," meta-capture-separate text "a b , 1" same dup "int" meta-capture-filter text "1" same
    dup meta-capture-serialize meta-capture-compress meta-capture-decompress meta-capture-deserialize
    meta-capture-equal ok
    "" meta-capture-hash "12ae32cb1ec02d01eda3581b127c1fee3b0dc53572ed6baf239721a03d82e126" same
    "probe" "xs" "multi" "any" 1 meta-capture-schema-put dup meta-capture-schema-validate ok
    "loop" map-get drop "index" map-get drop nip
end compile-only
macro probe (*xs) ct-for x in xs do ct-call inspect end ;

word fails 1 0 / end compile-only
word quietly "empty" meta-ct-call-exception-policy-set end compile-only
compile-time quietly
macro maybe ct-call fails 5 ;

# Looks ahead and comes back, and then swaps the next two tokens.
word swapped
    "start" ct-parser-mark 2drop ct-parser-session-begin drop
    next-token drop "99" meta-inject-lexeme ct-parser-session-rollback ok
    ct-parser-checkpoint meta-next-lexeme meta-next-lexeme rot
    "start" ct-parser-pos ct-parser-diff "count" map-get drop 2 == ok 2drop
    swap meta-inject-lexeme-pair
end immediate

:asm limit@ {
    mov rax, [rel limit]
    sub r12, 8
    mov [r12], rax
} ;
word reads_data limit@ 41 == ok end compile-only
compile-time reads_data
compile-time rules

word show puti 32 putc end

word main
    add(1, 2, 3) show total(4) show plus 1 2 show SEVEN show limit@ show
    size 3 show size 30 show probe(a b, 1) show show maybe show swapped 1 2 - show cr
end
