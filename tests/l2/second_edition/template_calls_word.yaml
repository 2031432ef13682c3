version: 1
l2_edition: 2
stdout: "3 0 \n\
  usr/local bin/tool\n"
