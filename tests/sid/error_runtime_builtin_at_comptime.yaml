version: 1
compile_error_contains: ["error_runtime_builtin_at_comptime.sid:3:", "not available"]
