version: 1
stdout: "-2 0 5 5 9 \n\
  5 -2 9 0 5 \n\
  0 5 5 9 100 \n\
  100 \n\
  5 10 \n\
  ginorst\n"
