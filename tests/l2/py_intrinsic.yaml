version: 1
needs: [python]
stdout: |
  50
  3
