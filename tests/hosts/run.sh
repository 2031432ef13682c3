#!/usr/bin/env bash
# Runs the golden suites on this host, under Wine and under qemu-aarch64, and compares the results.
# The executables are those that `./x dist` has unpacked from its archives.
#
#   run.sh [PATH...]            PATHs are below tests/, or `cases`; the default is all of them
#   HOSTS=windows run.sh ...    only that host
#
# The cases in cases/ hold only inputs: their programs come from this machine's packages, or their
# point is how this host treats them. They are recorded here first.
set -euo pipefail
cd "$(dirname "$0")/../.."
builds=$(realpath "${CARGO_TARGET_DIR:-target}/dist")
work=$builds/hosts
chosen=("$@")
[ ${#chosen[@]} != 0 ] || chosen=(.)
jobs=() reports=()

export WINEPREFIX=$builds/wine WINEDEBUG=-all WINEDLLOVERRIDES=mscoree,mshtml=
windows() { wine "$builds/unpacked/x86_64-pc-windows-gnullvm/bin/polyemu.exe" "$@"; }
arm64() { qemu-aarch64 -L /usr/aarch64-linux-gnu "$builds/unpacked/aarch64-unknown-linux-gnu/bin/polyemu" "$@"; }
linux() { "$builds/unpacked/x86_64-unknown-linux-gnu/bin/polyemu" "$@"; }

# The C library and its headers, without links, which Windows lacks.
make_sysroot() {
    mkdir "$work/sysroot"
    cp -rL --parents /lib64/ld-linux-x86-64.so.2 /lib/x86_64-linux-gnu/lib{c,m}.so.6 "$work/sysroot"
    dpkg -L libc6-dev linux-libc-dev | grep '^/usr/include/.*\.h$' | xargs cp -L --parents -t "$work/sysroot"
}

make_suites() {
    local suites=$work/linux/suites
    mkdir -p "$suites"
    cp -r tests/{turbo,greyalien,l2,sid,asm} tests/hosts/cases "$suites"
    cp -L /bin/busybox /bin/bash-static "$(go env GOROOT)/bin/gofmt" "$suites/cases"
    gcc -O1 -static "$suites/cases/floats.c" -o "$suites/cases/floats" -lm
    linux test --record instructions,trace --sysroot "$work/sysroot" "$suites/cases" \
        >"$work/recording.txt" || { cat "$work/recording.txt"; exit 1; }
    cp -r "$work/linux" "$work/arm64"
    # What Git makes of a checkout on Windows, in a folder with an awkward name.
    cp -r "$work/linux" "$work/wïn dows"
    find "$work/wïn dows" -type f -regextype egrep -regex '.*\.(turbo|grl|sl|sid|asm|inc|h|yaml|json|expected)' \
        -exec sed -i 's/\r*$/\r/' {} +
}

# start HOST FOLDER SYSROOT
start() {
    local paths=("${chosen[@]/#/$2/suites/}") shard shards=1 threads=8
    # Elsewhere many engines come and go side by side, but qemu's threads would wait for each other.
    [ "$1" != arm64 ] || shards=$(nproc) threads=1
    [ "$1" != windows ] || paths=("${paths[@]//\//\\}")
    echo "hosts: testing on $1" >&2
    for shard in $(seq "$shards"); do
        reports+=("$work/$1.$shard.json")
        # Failed cases are for the comparison to show.
        { "$1" test --format json --digests --sysroot "$3" --jobs $threads --shard "$shard/$shards" \
            "${paths[@]}" >"$work/$1.$shard.json" || [ $? = 1 ]; } &
        jobs+=($!)
    done
}

explains_native() {
    local message
    message=$("$1" test --native 2>&1) || true
    [[ $message == *"needs an x86-64 Linux host"* ]] || { echo "hosts: $1 answers --native with: $message"; exit 1; }
}

# Prints a digest for each trial of tests/cpu, which holds every encoding.
run_instructions() {
    (cd "$work/cpu" && "$1" run ./guest -- trials </dev/null >"../$1.digests")
    cmp "$work/linux.digests" "$work/$1.digests"
}

export LC_ALL=C.UTF-8
rm -rf "$work"
mkdir "$work"
make_sysroot
make_suites
mkdir "$work/cpu"
POLYEMU_CPU_KEEP=$work/cpu cargo test --quiet --locked --test cpu
run_instructions linux
start linux "$work/linux" "$work/sysroot"
for host in ${HOSTS:-windows arm64}; do
    explains_native "$host"
    run_instructions "$host"
    case $host in
        windows) start windows "Z:$work/wïn dows" "Z:${work//\//\\}\\sysroot" ;;
        arm64) start arm64 "$work/arm64" "$work/sysroot" ;;
    esac
done
for job in "${jobs[@]}"; do wait "$job"; done
python3 tests/hosts/compare.py "${reports[@]}"
