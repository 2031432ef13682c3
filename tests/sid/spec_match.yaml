version: 1
stdout: |
  true
  That's not a yes
  false
