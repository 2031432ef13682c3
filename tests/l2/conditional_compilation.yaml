version: 1
flags: [-D, FAST]
stdout: |
  fast
  quiet
