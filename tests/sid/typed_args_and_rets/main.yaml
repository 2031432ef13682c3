version: 1
needs: [libc]
stdout: |
  one=1
  two=2
  three=3
  fits
  only a function
