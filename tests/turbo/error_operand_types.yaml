version: 1
compile_error_contains: ["error_operand_types.turbo:3:"]
