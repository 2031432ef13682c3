version: 1
stdout: |
  true
  false
  923773
