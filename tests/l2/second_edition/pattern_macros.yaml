version: 1
l2_edition: 2
stdout: "144 1008 9 3 5 \n"
