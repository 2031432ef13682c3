version: 1
l2_edition: 2
stdout: "5 3 1 8 2 1 1 \n\
  1 1 21505 25 9 \n\
  a | a|\n\
  2 b\n\
  a\n\
  2 d\n\
  c\n\
  1 8 \n"
