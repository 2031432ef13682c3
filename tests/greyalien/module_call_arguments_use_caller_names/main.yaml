version: 1
stdout: |
  14 4 <main.Size.Large>
