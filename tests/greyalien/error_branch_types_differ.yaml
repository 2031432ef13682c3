version: 1
compile_error_contains: ["error_branch_types_differ.grl:3:"]
