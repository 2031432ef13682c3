version: 1
l2_edition: 2
stdout: "42 2 7 3 \n"
