version: 1
args: [alpha, two words]
stdout: |
  alpha
  two words
