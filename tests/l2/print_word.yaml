version: 1
stdout: |-
  42
  -7
  0
  a literal

  Hi
  no newline
