version: 1
exit: 55
