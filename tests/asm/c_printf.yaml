version: 1
needs: [libc]
stdout: |
  n  name     sqrt
  1  one      1.0000
  2  two      1.4142
  3  three    1.7321
exit: 3
