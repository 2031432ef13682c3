version: 1
stdout: "7\n6\n5\n5\n20 10 7 \n1 2 \n"
