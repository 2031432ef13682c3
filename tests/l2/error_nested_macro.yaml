version: 1
compile_error_contains: ["error_nested_macro.sl:2:"]
