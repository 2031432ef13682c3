version: 1
compile_error_contains: ["error_truncated_escape.grl:3:"]
