#!/usr/bin/env bash
# Cross-builds polyemu for one target into target/hosts/TARGET/hosts/.
#
# Debian's compiler builds the standard library from source, so no rustup target is needed.
set -euo pipefail
cd "$(dirname "$0")/../.."
target=$1
folder=${CARGO_TARGET_DIR:-target}/hosts
output=$folder/$target/hosts
mkdir -p "$output/libraries"

export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc
if [ "$target" = x86_64-pc-windows-gnu ]; then
    export CARGO_TARGET_X86_64_PC_WINDOWS_GNU_RUSTFLAGS="-C link-arg=-static"
    # For this target libclang does not find its own headers.
    headers=(/usr/lib/llvm-*/lib/clang/*/include)
    export BINDGEN_EXTRA_CLANG_ARGS_x86_64_pc_windows_gnu="-isystem ${headers[0]}"
    # Rust links the static libpthread, so Unicorn must not find the DLL first.
    cp "$(x86_64-w64-mingw32-gcc -print-file-name=libpthread.a)" "$output/libraries"
    x86_64-w64-mingw32-gcc -shared -o "$output/bcryptprimitives.dll" tests/hosts/process_prng.c -ladvapi32
fi

RUSTC=/usr/bin/rustc RUSTC_BOOTSTRAP=1 /usr/bin/cargo rustc --bin polyemu --locked \
    -Zbuild-std=std,panic_unwind --profile hosts --target "$target" --target-dir "$folder" "${@:2}" \
    -- -L "native=$output/libraries"
