version: 1
stdout: |
  tab	here quote"s back\slash single's
  two
  lines
  Az A0A2 B C
  é € 😀 true true
  true true true true true
  false false
  \q \d+ \8 ends with \
  // not a comment
  a raw
  line break
