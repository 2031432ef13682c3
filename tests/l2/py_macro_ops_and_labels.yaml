version: 1
needs: [python]
stdout: |
  hi
  7
