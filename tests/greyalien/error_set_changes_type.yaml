version: 1
compile_error_contains: ["error_set_changes_type.grl:3:"]
