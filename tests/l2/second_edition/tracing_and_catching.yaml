version: 1
l2_edition: 2
stdout: |
  trace before depth: 0
  trace before elements:
  <empty>
  trace after depth: 2
  trace after elements:
  2
  1
  trace delta: +2 (before 0, after 2)
  trace before depth: 2
  trace before elements:
  2
  1
  trace after depth: 1
  trace after elements:
  3
  trace delta: -1 (before 2, after 1)
  0
  11
  1
  0
  0
