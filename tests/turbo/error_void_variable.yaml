version: 1
compile_error_contains: ["error_void_variable.turbo:4:"]
