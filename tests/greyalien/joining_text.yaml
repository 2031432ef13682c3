version: 1
stdout: |
  -9|-101|falseNonejoining_text.Box.Full(a)joining_text.Box.Empty[-10, -10]{n: -10}
  1|01|falseNonejoining_text.Box.Full(a)joining_text.Box.Empty[0, 0]{n: 0}
  11|101|trueNonejoining_text.Box.Full(a)joining_text.Box.Empty[10, 10]{n: 10}
  <9,-10>
  <99,-100>
  <99999999999999999,-100000000000000000>
  <999999999999999999,-1000000000000000000>
  <9999999999999999999,-10000000000000000000>
  <99999999999999999999,-100000000000000000000>
  true true false false
  true true
