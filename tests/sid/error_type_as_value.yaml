version: 1
compile_error_contains: ["error_type_as_value.sid:2:", "type used as a value"]
