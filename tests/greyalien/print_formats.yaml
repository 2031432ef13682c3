version: 1
stdout: "hello, world\n\
  \n\
  1 -2 true false text \n\
  [1, 2, 3] [] [[1], [], [2, 3]] [a, , b c]\n\
  {x: 1, label: p} {} {z: {inner: [true]}, a: shapes.Kind.Dot}\n\
  shapes.Kind.Dot shapes.Kind.Dot shapes.Kind.Circle(-5) shapes.Kind.Named(a b) shapes.Kind.Filled(false)\n\
  None [None] {u: None}\n\
  inner\n\
  None\n"
