version: 1
exit: 6
