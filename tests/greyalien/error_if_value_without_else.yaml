version: 1
compile_error_contains: ["error_if_value_without_else.grl:3:"]
