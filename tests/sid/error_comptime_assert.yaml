version: 1
compile_error_contains: ["error_comptime_assert.sid:2:", "assertion failed"]
