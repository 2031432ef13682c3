version: 1
l2_edition: 2
stdout: "112 \n"
