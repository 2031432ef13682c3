# The body of a `fn` as statements. Its parameters and locals lie on the return stack. A `scope` is a
# list of three: their names from the deepest, a map of their types, and the code so far.

__primitives

word __fn-names 0 list-get end compile-only
word __fn-types 1 list-get end compile-only
word __fn-emit swap 2 list-get swap list-append drop end compile-only

#__fn-depth [*, scope | name] -> [* | depth]
word __fn-depth swap __fn-names list-clone list-reverse swap list-find drop end
compile-only

#__fn-type-of [*, scope | tokens] -> [* | type]
word __fn-type-of
    dup list-length 1 != if 2drop "number" ret end
    list-last token-lexeme dup string>number nip if 2drop "int" ret end
    swap __fn-types swap map-get rot drop not if drop "number" end
end
compile-only

#__fn-expression [*, scope | tokens] -> [*]
word __fn-expression
    dup list-empty? if "fn: an expression is missing" parse-error end
    swap >r r@ __fn-types __fn-group-calls shunt
    while dup list-empty? not do
        list-pop-front r@ __fn-types over map-has? nip if
            r@ r@ rot __fn-depth __fn-emit "rpick"
        end
        r@ swap __fn-emit
    end
    drop rdrop
end
compile-only

# value = "=" EXPRESSION
#__fn-value [*, scope, tokens | type] -> [*]
word __fn-value
    >r dup list-empty? if 0 else list-pop-front "=" __fn-is? end
    not if "fn: expected `=` after the variable" parse-error end
    2dup __fn-type-of dup r@ string= over "int" string= r@ "number" string= band bor not if
        "fn: type mismatch: `" swap string-append "` cannot go into `" string-append r@ "`" __fn-fail
    end
    drop rdrop __fn-expression
end
compile-only

# let = "let" TYPE NAME value
#__fn-let [*, scope | tokens] -> [*]
word __fn-let
    dup list-length 4 < if "fn: expected `let TYPE NAME = EXPRESSION`" parse-error end
    list-pop-front drop list-pop-front token-lexeme swap list-pop-front token-lexeme
    with __scope __type __rest __name in
        "int number float" " " string-split __type list-contains? not if
            "fn: unknown type `" __type "`" __fn-fail
        end
        __name identifier? not if "fn: `" __name "` cannot name a local" __fn-fail end
        __scope __fn-types __name map-has? nip if "fn: `" __name "` is declared twice" __fn-fail end
        __scope __rest __type __fn-value __scope ">r" __fn-emit
        __scope __fn-names __name list-append drop
        __scope __fn-types __name __type map-set drop
    end
end
compile-only

# assignment = NAME value
#__fn-assign [*, scope | tokens] -> [*]
word __fn-assign
    list-pop-front token-lexeme with __scope __rest __name in
        __scope __rest __scope __fn-types __name map-get
        not if "fn: `" __name "` is neither a local nor a parameter" __fn-fail end
        nip __fn-value
        __scope __name __fn-depth
        dup for __scope "r>" __fn-emit __scope "swap" __fn-emit end
        __scope "rdrop" __fn-emit
        1 + for __scope ">r" __fn-emit end
    end
end
compile-only

#__fn-statement [*, scope, tokens | is_last] -> [*]
word __fn-statement
    >r list-peek-front "let" __fn-is? >r
    dup list-length 1 > if dup 1 list-get "=" __fn-is? else 0 end
    dup r@ bor 1 rpick band if "fn: the last statement must be an expression" parse-error end
    r> if
        drop __fn-let
    else if
        __fn-assign
    else
        over swap __fn-expression r@ if drop else "drop" __fn-emit end
    end
    rdrop
end
compile-only

# The statements that are not empty, without `return`.
#__fn-split [* | tokens] -> [* | statements]
word __fn-split
    >r list-new list-new
    while r@ list-empty? not do
        r@ list-pop-front nip dup ";" __fn-is? if
            drop dup list-empty? not if list-append list-new end
        else dup "return" __fn-is? if
            drop
        else
            list-append
        end
    end
    rdrop dup list-empty? if drop else list-append end
end
compile-only

# statements = [statement] { ";" [statement] }
#__fn-statements [*, depths | tokens] -> [* | code]
word __fn-statements
    __fn-split swap map-keys list-reverse
    map-new over list-length for over r@ 1 - list-get "number" map-set end
    swap list-new swap list-append swap list-append list-new list-append >r
    r@ __fn-names list-length for 1 rpick ">r" __fn-emit end
    while dup list-empty? not do
        list-pop-front r@ swap 2 pick list-empty? __fn-statement
    end
    drop r@ __fn-names list-length for 1 rpick "rdrop" __fn-emit end
    r> 2 list-get
end
compile-only
