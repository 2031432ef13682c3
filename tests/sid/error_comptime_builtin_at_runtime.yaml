version: 1
compile_error_contains: ["error_comptime_builtin_at_runtime.sid:2:", "not known at compile time"]
