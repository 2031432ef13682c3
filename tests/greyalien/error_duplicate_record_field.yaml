version: 1
compile_error_contains: ["error_duplicate_record_field.grl:2:"]
