version: 1
l2_edition: 2
stdout: "1 0 0 \n\
  1 1 1 \n\
  0 4 \n\
  pad me|\n\
  2 x=y k=v \n\
  1 18446744073709551614\n"
