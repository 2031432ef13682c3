version: 1
compile_error_contains: ["error_char_literal.sid:2:"]
