version: 1
stdout: "3 3 1 3 1 \n"
