version: 1
compile_error_contains: ["error_recursive_inline.sl:1:"]
