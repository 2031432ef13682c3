version: 1
stdout: |
  3 7 0
  math_utils.Option.Some(1) 1
  colors.Color.Red app.Local.Red app.Local.Painted(colors.Color.Grey(3)) colors.Color.Hidden
  red black grey 9 private
  99
