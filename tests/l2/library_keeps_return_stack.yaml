version: 1
stdout: |
  11
files_written:
  t.txt: "x"
