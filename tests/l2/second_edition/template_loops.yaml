version: 1
l2_edition: 2
stdout: "1 42 \n\
  0=50,1=60,2=70\n\
  4 6 \n\
  1984 \n"
