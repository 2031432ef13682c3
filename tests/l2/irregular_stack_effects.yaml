version: 1
stdout: "10 1 2 3 \n5 9 8 7 \n0 0 200000 \na1 b1 1 2 1 6 \n"
exit: 9
