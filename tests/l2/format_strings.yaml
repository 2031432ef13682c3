version: 1
stdout: |
  to the moon
  1, 2, 3
  <a|b>
  eggs x 12 (100%)
  plain
