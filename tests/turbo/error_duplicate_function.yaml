version: 1
compile_error_contains: ["error_duplicate_function.turbo:2:"]
