version: 1
l2_edition: 2
stdout: "10 15 20 \n\
  70 8 \n"
