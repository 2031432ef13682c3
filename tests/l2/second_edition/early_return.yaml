version: 1
l2_edition: 2
stdout: "-1 0 1 13 \n"
exit: 6
