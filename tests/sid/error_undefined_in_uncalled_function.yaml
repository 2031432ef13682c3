version: 1
compile_error_contains: ["error_undefined_in_uncalled_function.sid:2:", "undefined label"]
