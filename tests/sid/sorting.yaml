version: 1
stdout: |
  ["", "B", "abcdefg", "abcdefgh", "abcdefgh1", "abcdefgh2", "abcdefgi", "b", "é"]
  [-9223372036854775808, -128, -1, 0, 2.5, 3, 127, 9223372036854775807]
  [-128, -1, 0, 0, 3, 127, 255]
  [[0, "z"], [0, "y"], [1, "b"], [1, "a"]]
  ["a2", "a1", "b1", "b0"]
  ['e', 'h', 'l', 'l', 'o']
stderr: |
  sorting.sid:7:13: runtime error: type mismatch: cannot compare str "a" with int 1
exit: 1
