version: 1
compile_error_contains: ["error_can_reach_end.turbo:2:"]
