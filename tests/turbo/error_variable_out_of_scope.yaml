version: 1
compile_error_contains: ["error_variable_out_of_scope.turbo:3:"]
