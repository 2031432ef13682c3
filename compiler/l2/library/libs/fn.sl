# Functions with named parameters, and calls with parentheses. It all runs at compile time, and
# the code that it writes needs core.sl.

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

# parameter = "int" NAME
#__fn-parameter [*, depths | count] -> [*, depths | count2]
word __fn-parameter
    >r
    "int" __fn-skip? not if "fn: a parameter's type must be `int`" parse-error end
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

# infix = "return" EXPRESSION ";"
#__fn-infix [* | tokens] -> [* | postfix]
word __fn-infix
    list-pop ";" __fn-is? not if "fn: `return` and its expression must end with `;`" parse-error end
    list-pop-front drop
    dup list-empty? if "fn: `return` needs an expression" parse-error end
    list-new swap dup list-length for
        list-pop-front token-lexeme rot swap list-append swap
    end
    drop shunt
end
compile-only

# body = "{" ( infix | POSTFIX ) "}"
#__fn-body [*] -> [* | postfix]
word __fn-body
    "{" __fn-expect
    "+-*/%" lexer-new lexer-collect-brace nip
    dup list-empty? if "fn: the body is empty" parse-error end
    list-peek-front "return" __fn-is? if __fn-infix end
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

# `fn NAME(int a, int b) { BODY }` defines a word whose first parameter is the deepest cell. A body
# that starts with `return` is one infix expression; any other is postfix. The parameters are on the
# return stack, so they cannot be named inside the body's own `for` or `>r`.
#fn [*] -> [*]
word fn
    next-token __fn-parameters >r >r
    list-new 1 rpick for ">r" list-append end
    __fn-body dup list-length for
        list-pop-front rot 1 rpick rot __fn-translate swap
    end
    drop rdrop
    r> for "rdrop" list-append end
    emit-definition
end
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
    dup identifier? if "(" __fn-skip? else 0 end
    if __fn-arguments swap list-append inject-tokens 1 else drop 0 end
end
compile-only

# From here on, `f(x, y z)` means `x y z f`.
#extend-syntax [*] -> [*]
word extend-syntax "__fn-call-hook" set-token-hook end
immediate compile-only
