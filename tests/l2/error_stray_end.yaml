version: 1
compile_error_contains: ["error_stray_end.sl:4:"]
