version: 1
stdout: |
  0 enum_prefix_from_file_name.Light.Red
  1 enum_prefix_from_file_name.Light.Green
  2 enum_prefix_from_file_name.Light.Amber
  3 enum_prefix_from_file_name.Light.Red
