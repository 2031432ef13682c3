version: 1
compile_error_contains: ["shapes.sl:3:"]
