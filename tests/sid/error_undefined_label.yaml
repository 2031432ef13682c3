version: 1
compile_error_contains: ["error_undefined_label.sid:3:", "undefined label"]
