version: 1
l2_edition: 2
stdout: "32 56 0 1 1 1 77 0 \n\
  5 0 0 \n"
