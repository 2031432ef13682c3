version: 1
stdout: |
  Ada
stderr_contains: ["runtime_missing_field.grl:2", "runtime error", "no field"]
exit: 1
