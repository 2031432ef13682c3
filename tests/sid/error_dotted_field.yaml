version: 1
stdout: |
  1
stderr: |
  error_dotted_field.sid:1:28: runtime error: undefined label p.x: key not found: x
exit: 1
