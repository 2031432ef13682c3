version: 1
stdout: |
  hello
  hello
  below
