version: 1
stdout: |
  3421780262
  3808858755
