version: 1
args: [alpha, "two words", ""]
stdout: |
  4
  5:alpha
  9:two words
  0:
  0
  a
