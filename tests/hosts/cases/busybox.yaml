version: 1
files:
  words.txt: |
    pear 3
    apple 10
    fig 7
cases:
  - name: sort
    args: [sort, -k2n, words.txt]
  - name: awk
    args: [awk, '{ sum += sqrt($2) * sin($2) } END { printf "%.15g\n", sum }', words.txt]
  - name: gzip
    args: [gzip, -9, words.txt]
  - name: metadata
    args: [ls, -lia, --full-time, ., /]
  - name: time
    args: [date]
  - name: randomness
    args: [head, -c, 24, /dev/urandom]
    seed: 7
  - name: pipes and processes
    args: [sh, -c, 'cat words.txt | (read a b; echo $a $$) & wait; sleep 2; date +%s']
  - name: names that Windows refuses or confuses
    args: [sh, -c, 'for f in a A "c:" "b\\c" nul "d."; do echo "$f" > "$f"; done; ls; cat a A']
