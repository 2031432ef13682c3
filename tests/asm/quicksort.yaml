version: 1
stdout: "4 5 9 26 31 84 97 159 323 358 \n"
