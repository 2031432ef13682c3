version: 1
stdout: |
  9223372036854775807
stderr_contains: ["error_integer_overflow.sid:3:", "integer overflow"]
exit: 1
