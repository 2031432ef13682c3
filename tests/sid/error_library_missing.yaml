version: 1
compile_error_contains: ["error_library_missing.sid:1:", "cannot find the library"]
