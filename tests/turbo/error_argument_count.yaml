version: 1
compile_error_contains: ["error_argument_count.turbo:4:"]
