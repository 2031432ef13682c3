version: 1
l2_edition: 2
compile_error: |
  error_compile_only_at_run_time.sl:6:5: `helper` is compile-only, so run-time code cannot use it
