version: 1
stdout: "8 20 32 \n\
  1 144 0 0 \n\
  1 0 0 1 \n\
  6 20 \n\
  0 \n"
