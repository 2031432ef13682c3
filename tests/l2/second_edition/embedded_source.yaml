version: 1
l2_edition: 2
flags: [--source-embed]
stdout: |
  hi
  42
  word triple  THREE *  end
  00
stderr: |
  eval: unknown word broken
exit: 1
