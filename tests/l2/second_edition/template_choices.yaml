version: 1
l2_edition: 2
stdout: "1024 1048576 1 \n\
  origin\n\
  elsewhere\n\
  0 1 0 27 1 \n"
