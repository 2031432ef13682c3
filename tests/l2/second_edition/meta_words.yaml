version: 1
l2_edition: 2
stdout: "6 4 3 7 41 1 2 1 0 5 1 \n"
