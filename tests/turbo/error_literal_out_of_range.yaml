version: 1
compile_error_contains: ["error_literal_out_of_range.turbo:3:"]
