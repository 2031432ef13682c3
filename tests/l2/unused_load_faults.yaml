version: 1
exit: 139
