version: 1
stdout: |
  Hello, L2!
