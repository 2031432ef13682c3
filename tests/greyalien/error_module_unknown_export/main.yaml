version: 1
compile_error_contains: ["lib.grl:2:"]
