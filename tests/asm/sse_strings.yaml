version: 1
stdout: |
  SIXTEEN AT A TIME, WITH SSE2.
