version: 1
compile_error_contains: ["error_main_must_return_int.turbo:3:"]
