version: 1
stdout: |
  Jul qvq gur puvpxra pebff gur ebnq?
