version: 1
needs: [libc]
flags: [-l, libc.so.6]
stdout: "24 8 4 8 16 \n\
  16 9 2 123 \n"
