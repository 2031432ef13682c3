version: 1
compile_error_contains: ["error_pattern_type.grl:5:"]
