version: 1
compile_error_contains: ["error_bad_escape.sl:4:"]
