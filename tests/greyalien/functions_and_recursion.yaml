version: 1
stdout: |
  true true 610
  [-1, 12, 4]eight[9]
  hi you
