version: 1
compile_error_contains: ["error_missing_semicolon.grl:3:"]
