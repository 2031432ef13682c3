version: 1
compile_error_contains: ["error_redefinition_in_same_scope.grl:4:"]
