version: 1
stdout: |
  called from asm
  21
  77
  3
