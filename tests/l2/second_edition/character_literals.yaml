version: 1
l2_edition: 2
stdout: "Q7#\"'\\;\n\
  9 0 13 40 233 \n"
