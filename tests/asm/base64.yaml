version: 1
stdout: |
  TWFueSBoYW5kcyBtYWtlIGxpZ2h0IHdvcmsu
