version: 1
stdout: |
  81
