# Functions with named parameters, and calls with parentheses. It all runs at compile time, and
# the code that it writes needs core.sl.

import fn_statements.sl
__primitives

# Takes the next token if it is spelled `text`.
#__fn-skip? [* | text] -> [* | flag]
word __fn-skip?
    peek-token dup nil? if
        2drop 0
    else
        token-lexeme string=
        dup if next-token drop end
    end
end
compile-only

#__fn-fail [*, before, subject | after] -> [*]
word __fn-fail string-append string-append parse-error end
compile-only

#__fn-expect [* | text] -> [*]
word __fn-expect
    dup __fn-skip? not if "fn: expected `" swap "`" __fn-fail end
    drop
end
compile-only

# parameter = TYPE NAME
#__fn-parameter [*, depths | count] -> [*, depths | count2]
word __fn-parameter
    >r
    next-token identifier? not if "fn: a parameter starts with a type, such as `int`" parse-error end
    next-token token-lexeme
    dup identifier? not if "fn: `" swap "` cannot name a parameter" __fn-fail end
    tuck map-has? if drop "fn: duplicate parameter `" swap "`" __fn-fail end
    swap r@ map-set r> 1 +
end
compile-only

# parameters = "(" [ parameter { "," parameter } ] ")"
# `depths` maps each name to its place on the return stack.
#__fn-parameters [*] -> [*, depths | count]
word __fn-parameters
    "(" __fn-expect map-new 0
    ")" __fn-skip? not if
        while __fn-parameter "," __fn-skip? do end
        ")" __fn-expect
    end
end
compile-only

#__fn-is? [*, token | text] -> [* | flag]
word __fn-is? swap token-lexeme string= end
compile-only

# Whether `text` names a word, and a `(` is the first of the tokens.
#__fn-call? [*, tokens, depths | text] -> [* | flag]
word __fn-call?
    dup identifier? -rot map-has? nip not band
    over list-empty? not band if list-peek-front nip "(" __fn-is? else drop 0 end
end
compile-only

# The tokens' texts, with each `f(a, b)` as `((a) (b) f)`, which `shunt` puts in the order of a call.
# `open` holds, for each open parenthesis, the word that it calls or else nil.
#__fn-group-calls [*, tokens | depths] -> [* | texts]
word __fn-group-calls
    list-new list-new with __tokens __depths __texts __open in
        while __tokens list-empty? not do
            __texts __tokens list-pop-front nip token-lexeme
            __tokens __depths 2 pick __fn-call? if
                __open swap list-append drop
                __tokens list-pop-front 2drop
                "(" list-append "("
            else dup "(" string= if
                __open nil list-append drop
            else dup "," string= if
                drop ")" list-append "("
            else dup ")" string= __open list-empty? not band if
                __open list-pop nip
                dup nil? if drop else >r list-append r> list-append ")" end
            end
            list-append drop
        end
        __texts
    end
end
compile-only

# infix = "return" EXPRESSION ";"
#__fn-infix [*, depths | tokens] -> [* | postfix]
word __fn-infix
    list-pop ";" __fn-is? not if "fn: `return` and its expression must end with `;`" parse-error end
    list-pop-front drop
    dup list-empty? if "fn: `return` needs an expression" parse-error end
    swap __fn-group-calls shunt
end
compile-only

# body = "{" TOKENS "}"
#__fn-body [*] -> [* | tokens]
word __fn-body
    "{" __fn-expect
    "+-*/%" lexer-new lexer-collect-brace nip
    dup list-empty? if "fn: the body is empty" parse-error end
end
compile-only

# Appends what one token of the body stands for.
#__fn-translate [*, code, depths | token] -> [* | code]
word __fn-translate
    tuck token-lexeme map-get if
        nip nip list-append "rpick" list-append
    else
        2drop
        dup "return" __fn-is? over ";" __fn-is? bor if drop else list-append end
    end
end
compile-only

# A body of the first edition: one infix expression after `return`, or else postfix.
#__fn-plain [*, depths | tokens] -> [* | code]
word __fn-plain
    over >r list-peek-front "return" __fn-is? if __fn-infix else nip end
    list-new r@ map-length for ">r" list-append end swap
    dup list-length for list-pop-front rot 1 rpick rot __fn-translate swap end
    drop r> map-length for "rdrop" list-append end
end
compile-only

#__fn-define [* | has_statements] -> [*]
word __fn-define
    >r next-token __fn-parameters drop __fn-body
    dup 0 list-get "let" __fn-is? "let" ct-word-exists? not band r> bor
    if __fn-statements else __fn-plain end emit-definition
end
compile-only

ifdef __EDITION_2
# `fn NAME(int a, int b) { BODY }` defines a word whose first parameter is the deepest cell. The body
# is infix statements between `;`, such as `let int x = a + 1`, `x = f(x, b)` and `return x`. Each
# expression but the last is dropped.
#fn [*] -> [*]
word fn 1 __fn-define end
elsedef
# `fn NAME(int a, int b) { BODY }` defines a word whose first parameter is the deepest cell. A body
# that starts with `return` is one infix expression, which may hold calls such as `f(a, b+1)`; any
# other is postfix. The parameters are on the return stack, so they cannot be named inside the body's
# own `for` or `>r`.
#fn [*] -> [*]
word fn 0 __fn-define end
endif
immediate compile-only

# With `(` taken: the tokens before the matching `)`, without the commas between arguments.
#__fn-arguments [*] -> [* | tokens]
word __fn-arguments
    list-new 1 >r
    while
        peek-token nil? if "this call has no closing `)`" parse-error end
        next-token
        dup "(" __fn-is? over ")" __fn-is? - r> + >r
        r@
    do
        dup "," __fn-is? r@ 1 == band if drop else list-append end
    end
    drop rdrop
end
compile-only

# The arguments are read again, which takes care of the calls among them.
#__fn-call-hook [* | token] -> [* | handled]
word __fn-call-hook
    dup identifier? if dup __takes-brackets? if 0 else "(" __fn-skip? end else 0 end
    if __fn-arguments swap list-append inject-tokens 1 else drop 0 end
end
compile-only

# From here on, `f(x, y z)` means `x y z f`.
#extend-syntax [*] -> [*]
word extend-syntax "__fn-call-hook" set-token-hook end
immediate compile-only

__yielding

# `fn`, with a body of statements in either edition.
#defn [*] -> [*]
word defn 1 __fn-define end
immediate compile-only

# The same as `defn`.
#function [*] -> [*]
word function 1 __fn-define end
immediate compile-only

# Defines `pipe`, `compose2`, `when` and other macros, and the operators `|>`, `<|`, `&&` and `||`.
#use-fn-dsl [*] -> [*]
word use-fn-dsl "__include libs/fn_dsl.sl" " " string-split ct-current-token inject-lexemes end
immediate compile-only

# The same as `extend-syntax`.
#use-fn-calls [*] -> [*]
word use-fn-calls "__fn-call-hook" set-token-hook end
immediate compile-only

word __fn-use-all
    "compile-only" ct-set-ct-call-sandbox-mode
    "use-fn-calls use-fn-dsl" " " string-split ct-current-token inject-lexemes
end
compile-only

# `use-fn-dsl` and `use-fn-calls`, after which `ct-call` runs only `compile-only` words.
#use-fn-superlang [*] -> [*]
word use-fn-superlang __fn-use-all end
immediate compile-only

# The same as `use-fn-superlang`.
#use-fn-full [*] -> [*]
word use-fn-full __fn-use-all end
immediate compile-only

ifdef __EDITION_2
extend-syntax
endif
