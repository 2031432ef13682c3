version: 1
stdout: "31 13 \n\
  0 8 10 23 \n\
  7 -250 -250 \n"
