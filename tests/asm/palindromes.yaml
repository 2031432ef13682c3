version: 1
stdout: |
  racecar is a palindrome
  relbmessa is not
  step on no pets is a palindrome
