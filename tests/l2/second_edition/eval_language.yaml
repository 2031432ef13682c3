version: 1
l2_edition: 2
stdout: "3628800 1 0 -1 5 10 \n\
  8 10 65 16 \n\
  3 2 0 1 6 0 \n\
  a\n\
  -12\n\
  5 1 3 1 5 \n\
  7\n\
  text\n\
  0 7 6 0 -3 0 \n"
stderr: |
  eval: stack underflow
exit: 1
