version: 1
args: ["a b", "7"]
stdin: "first\r\n\
  \n\
  last"
stdout: |
  ["a b", "7"]
  ["first"]
  [""]
  ["last"]
  null
stderr_contains: ["leaving"]
exit: 7
