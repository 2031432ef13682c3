version: 1
stdout: |
  naïve café 日本語 🙂 true
