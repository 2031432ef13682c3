version: 1
stdout: |
  base.Token.Id(8) 9 true
