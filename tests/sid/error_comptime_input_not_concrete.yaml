version: 1
compile_error_contains: ["error_comptime_input_not_concrete.sid:2:", "not known at compile time"]
