version: 1
stdout: "4 3 2 1 \n\
  \n\
  \n\
  23 22 21 \n\
  13 12 11 \n\
  1024 \n\
  100 99 98 \n"
