version: 1
stdout: |
  Hello, class!
exit: 14
