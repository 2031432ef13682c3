version: 1
stdout: |
  [4, 11]
  16
  (3 add !)
