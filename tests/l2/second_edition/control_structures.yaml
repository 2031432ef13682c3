version: 1
l2_edition: 2
stdout: "1 2 3 4 1 2 3 \n\
  11 21 12 22 0 \n\
  4 3 2 1 \n"
