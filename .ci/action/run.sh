#!/usr/bin/env bash
# The second step of action.yml: runs polyemu with the words of POLYEMU_WORDS, and ends as it does.
set -euo pipefail

# xargs understands quotes, and unlike a shell runs nothing that a branch's name may have put there.
list=$(mktemp "$RUNNER_TEMP/polyemu-words.XXXXXX")
xargs printf '%s\0' <<<"$POLYEMU_WORDS" >"$list"
words=()
while IFS= read -r -d '' word; do words+=("$word"); done <"$list"
# Git's shell would turn an argument such as /data, a path of the guest, into a Windows path.
MSYS_NO_PATHCONV=1 exec polyemu "${words[@]}"
