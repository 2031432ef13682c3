version: 1
stdout: |
  5
  anything-at-all
