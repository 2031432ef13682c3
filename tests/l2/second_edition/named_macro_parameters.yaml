version: 1
l2_edition: 2
stdout: "20 42 60 \n\
  1 2 3 \n\
  1 3 2 4 \n"
