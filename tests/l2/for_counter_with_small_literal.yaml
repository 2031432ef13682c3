version: 1
stdout: "3 2 1 \n\
  99 99 \n"
