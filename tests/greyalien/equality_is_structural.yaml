version: 1
stdout: |
  true false false true true
  true false false true true
  true false true
  true true
  true true false false true
  true true
