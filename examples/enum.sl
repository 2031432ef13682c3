# New syntax, written in L2: `enum Colour red green blue ;` defines a constant for each name, and
# `Colour.name`, which turns a constant back into its name.
import stdlib.sl

# At compile time a string is one cell, and `list-append` leaves its list on the stack.
word quoted "\"" swap string-append "\"" string-append end compile-only

word enum
    next-token list-new list-new with name members lookup in
        begin
            next-token dup token-lexeme ";" string= if drop exit end
            members swap list-append drop
        again
        members list-length for
            members i list-get list-new i list-append emit-definition
            lookup "dup" list-append i list-append "==" list-append "if" list-append
            members i list-get token-lexeme quoted list-append "else" list-append drop
        end
        name name token-lexeme ".name" string-append
        lookup "?" quoted list-append "end" list-append "rot" list-append "drop" list-append
        emit-definition
    end
end
immediate

enum Colour red green blue ;

word main
    blue puti cr
    green Colour.name puts
    7 Colour.name puts
end
