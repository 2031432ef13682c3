version: 1
compile_error_contains: ["error_parse_error_word.sl:5:", "width must be given"]
