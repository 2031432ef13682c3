version: 1
stdout: |
  6 4
  7 b 4
  {tags: [], to: {x: 0, y: 1}, from: {x: 5, y: 8}}
  {from: {x: 0, y: 1}, to: {x: 5, y: 8}, tags: [a, b]}
  1 2 {a: 1, b: 2}
  4 3 {b: 3, a: 4}
