version: 1
l2_edition: 2
stdout: |
  R3D>AMB3R>GR33N
  zmb
