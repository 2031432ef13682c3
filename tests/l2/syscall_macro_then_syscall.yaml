version: 1
stdout: |
  both spellings make one call
