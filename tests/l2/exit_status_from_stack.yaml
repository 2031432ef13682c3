version: 1
exit: 44
