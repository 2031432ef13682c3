version: 1
compile_error_contains: ["error_function_without_return.grl:2:"]
