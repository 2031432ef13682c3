version: 1
stdout: |
  1
  2
  4
  5
  6
  done
