version: 1
stdout: |
  5.14159
  approx_pi
  3.14159
  never_defined
  2
