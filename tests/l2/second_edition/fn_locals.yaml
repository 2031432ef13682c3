version: 1
l2_edition: 2
stdout: "14 22 -9 -6 8 \n"
