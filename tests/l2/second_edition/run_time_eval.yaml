version: 1
l2_edition: 2
stdout: "5 64 \n\
  made later\n\
  42 0 \n"
