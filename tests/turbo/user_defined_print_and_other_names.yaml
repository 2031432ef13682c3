version: 1
exit: 11
