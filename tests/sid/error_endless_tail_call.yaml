version: 1
stderr_contains: ["error_endless_tail_call.sid:", "stack overflow"]
exit: 1
