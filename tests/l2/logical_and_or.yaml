version: 1
stdout: "0 0 \n\
  0 1 \n\
  0 1 \n\
  1 1 \n"
