version: 1
stdout: |
  42
  3
  glued
  again
  1
  40
