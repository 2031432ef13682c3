version: 1
compile_error_contains: ["error_header_missing.sid:1:", "cannot load the header"]
