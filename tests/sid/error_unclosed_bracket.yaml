version: 1
compile_error_contains: ["error_unclosed_bracket.sid:2:"]
