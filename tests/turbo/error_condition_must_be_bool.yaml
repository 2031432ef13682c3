version: 1
compile_error_contains: ["error_condition_must_be_bool.turbo:3:"]
