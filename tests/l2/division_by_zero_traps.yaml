version: 1
exit: 136
