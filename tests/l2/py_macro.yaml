version: 1
needs: [python]
stdout: |
  19
  HELLO!
