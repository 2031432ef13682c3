version: 1
stdout: |
  2432902008176640000
  10
