version: 1
stdin: |
  one two  three
  four

    five six seven eight
stdout: |
  4 8 44
