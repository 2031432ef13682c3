version: 1
l2_edition: 2
stdout: "49 -5 0 6 \n"
