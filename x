#!/usr/bin/env bash
# Installs what is missing, then runs a task. Other arguments go to the release polyemu.
#
#   ./x test [ARGS]    all tests; ARGS go to cargo test
#   ./x lint           formatting, lints and types
#   ./x bench [ARGS]   speed and memory beside other tools; see --help
#   ./x races [ARGS]   `hunt` on known concurrency bugs and their corrected twins; see --help
#   ./x nextest        `exec` under cargo-nextest, which it builds if that is missing
#   ./x fuzz [TARGET]  the fuzzer, for ten minutes a target
#   ./x cpu [MILLIONS] every encoding against the real CPU, in 100 million cases
#   ./x cpython [ARGS] CPython's test suite, natively and emulated; see --help
#   ./x stress [ARGS]  stress-ng, likewise
#   ./x dist [TARGETS] an archive and a wheel for each host, in dist/
#   ./x servers [ARGS] Redis, PostgreSQL and HTTP servers with their clients, likewise
#   ./x rav1e          the assembler beside NASM, on the video encoder's 54 files
#   ./x installs       tries both ways of installing with cargo
#   ./x hosts [PATHS]  the golden suites with the released executables, under Wine and on ARM64
#   ./x msvc           checks that the source compiles for MSVC
set -euo pipefail
root=$(cd "$(dirname "$0")" && pwd)
source "$root/.ci/packages.sh"

need build
case "${1:-}" in
    test)
        need test
        cd "$root"
        cargo test --workspace --locked "${@:2}"
        ;;
    lint)
        need lint
        cd "$root"
        .ci/python-lint
        .ci/workflow-lint
        python3 -m doctest .ci/licences.py
        python3 .ci/licences.py
        cargo fmt --all --check
        cargo clippy --workspace --all-targets --locked -- --deny warnings
        ;;
    bench)
        need bench
        cd "$root"
        cargo build --release --locked
        python3 bench/harness --polyemu "${CARGO_TARGET_DIR:-target}/release/polyemu" "${@:2}"
        ;;
    races)
        need test
        cd "$root"
        cargo build --release --locked
        python3 -B bench/races --polyemu "${CARGO_TARGET_DIR:-target}/release/polyemu" "${@:2}"
        ;;
    nextest)
        need test
        cd "$root"
        tools=$(realpath -m "${CARGO_TARGET_DIR:-target}/nextest")
        export PATH=$tools/bin:$PATH
        command -v cargo-nextest >/dev/null || cargo install --locked --root "$tools" cargo-nextest
        cargo test --workspace --locked --test cli -- --ignored runner::nextest
        ;;
    fuzz)
        need test
        cd "$root"
        POLYEMU_FUZZ_SECONDS=${POLYEMU_FUZZ_SECONDS:-600} \
            cargo test --locked --test cli -- --nocapture "fuzz::${2:-}"
        ;;
    cpu)
        need test
        cd "$root"
        POLYEMU_CPU_MILLIONS=${2:-100} cargo test --release --locked --test cpu -- --include-ignored every
        ;;
    cpython | servers | stress)
        need suites
        cd "$root"
        cargo build --release --locked
        target=${CARGO_TARGET_DIR:-target}
        python3 -B tests/suites --polyemu "$target/release/polyemu" --results "$target/suites" "$@"
        ;;
    rav1e)
        need test
        cd "$root"
        cargo build --release --locked
        release=$(cd "${CARGO_TARGET_DIR:-target}/release" && pwd)
        ln -sf polyemu "$release/nasm"
        POLYEMU_AS_NASM=$release/nasm \
            cargo test --locked -p polyemu-assembler --test oracle -- --ignored --nocapture rav1e
        ;;
    dist)
        need dist
        python3 "$root/.ci/release" "${@:2}"
        ;;
    installs)
        "$root/.ci/try-installs" "${@:2}"
        ;;
    hosts)
        command -v apt-get >/dev/null || { echo "x: hosts needs Debian's Wine and qemu" >&2; exit 1; }
        need hosts
        cd "$root"
        ./x dist {x86_64,aarch64}-unknown-linux-gnu x86_64-pc-windows-gnullvm
        tests/hosts/run.sh "${@:2}"
        ;;
    msvc)
        command -v apt-get >/dev/null || { echo "x: msvc needs Debian's Wine headers" >&2; exit 1; }
        need msvc
        need std
        "$root/tests/hosts/msvc.sh"
        ;;
    *)
        (cd "$root" && cargo build --release --locked)
        exec "${CARGO_TARGET_DIR:-$root/target}/release/polyemu" "$@"
        ;;
esac
