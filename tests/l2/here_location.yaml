version: 1
stdout: |
  here_location.sl:5:4
  here_location.sl:6:2
