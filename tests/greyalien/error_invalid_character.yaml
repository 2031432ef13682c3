version: 1
compile_error_contains: ["error_invalid_character.grl:3:"]
