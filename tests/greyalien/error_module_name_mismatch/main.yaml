version: 1
compile_error_contains: ["main.grl:2:"]
