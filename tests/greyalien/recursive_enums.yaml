version: 1
stdout: |
  peano.Nat.Succ(peano.Nat.Succ(peano.Nat.Succ(peano.Nat.Zero))) 4 true
  two
  peano.Ping.ToPong(peano.Pong.ToPing(peano.Ping.ToPong(peano.Pong.ToPing(peano.Ping.Stop))))
