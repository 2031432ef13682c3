version: 1
stdout: |
  true false true {count: deep_data.Count.Next(deep_data.Count.Next(deep_data.Count.Zero)), list: [[[], 0], 1]}
