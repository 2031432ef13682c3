version: 1
l2_edition: 2
stdout: "5 16 122 0 \n\
  1 0 1 \n\
  2 -1 1 \n\
  9 25 64 \n"
