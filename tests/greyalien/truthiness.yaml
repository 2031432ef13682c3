version: 1
stdout: |
  falsy truthy truthy truthy
  falsy truthy truthy falsy truthy
  truthy truthy truthy truthy
  3
  2
  1
  2
