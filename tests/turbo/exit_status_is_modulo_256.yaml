version: 1
exit: 35
