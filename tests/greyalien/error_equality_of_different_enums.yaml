version: 1
compile_error_contains: ["error_equality_of_different_enums.grl:5:"]
