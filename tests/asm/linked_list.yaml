version: 1
stdout: |
  new: 16
  one: 10
  two: 20
