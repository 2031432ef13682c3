version: 1
compile_error_contains: ["error_static_assert.sl:4:", "static assertion failed"]
