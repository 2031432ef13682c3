version: 1
stdout: |
  18
  18
  first line
  second
  -2 -2
  -2
files_written:
  note.txt: |
    first line
    second
