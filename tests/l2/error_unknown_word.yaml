version: 1
compile_error_contains: ["error_unknown_word.sl:4:", "frobnicate"]
