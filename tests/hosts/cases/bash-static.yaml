version: 1
stdin: |
  declare -A seen
  for ((i = 0; i < 20; i++)); do seen[$((RANDOM % 7))]+=x; done
  trap 'echo caught' USR1
  kill -USR1 $$
  printf '%s %.20f\n' "$(echo "${!seen[@]}" "${seen[@]}")" 0.1
