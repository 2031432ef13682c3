version: 1
compile_error_contains: ["second.grl:3:"]
