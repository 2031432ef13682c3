version: 1
compile_error_contains: ["error_local_not_visible_outside.sid:2:", "undefined label"]
