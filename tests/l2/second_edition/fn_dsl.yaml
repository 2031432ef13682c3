version: 1
l2_edition: 2
stdout: "52 7 8 0 \n\
  4 0 5 -6 -3 \n\
  -3 -5 6 9 \n\
  0 5 4 9 -4 \n\
  8 0 3 3 3 \n"
