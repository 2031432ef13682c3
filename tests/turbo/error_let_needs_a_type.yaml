version: 1
compile_error_contains: ["error_let_needs_a_type.turbo:2:"]
