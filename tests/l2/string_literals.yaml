version: 1
stdout: |
  tab	here "quoted" back\slash
  # not a comment; (nor) [tokens]
  5
  6 héllo

  two
  lines
  0
  3
