version: 1
stdout: |
  7
  6
  [*, 5, 6 | 7]
  5
  6
  [*, 7, 6 | 5]
  fine
