#!/usr/bin/env bash
# Type-checks polyemu for x86_64-pc-windows-msvc, and compiles all its C with MSVC's options.
#
# Microsoft's compiler and headers are not to be had here. Clang in the role of cl.exe and Wine's
# headers stand in for them, and nothing is linked.
set -euo pipefail
cd "$(dirname "$0")/../.."
headers=/usr/include/wine/wine

export CC_x86_64_pc_windows_msvc="clang --driver-mode=cl" AR_x86_64_pc_windows_msvc=llvm-lib
CC_MASM_ASM=$(llvm-config --bindir)/llvm-ml
export CC_MASM_ASM
# The code is never run, so it need not be optimised. Wine's signal.h lacks one type.
export CFLAGS_x86_64_pc_windows_msvc="-imsvc$headers/msvcrt -imsvc$headers/windows -Od -Dsig_atomic_t=int"
RUSTC=/usr/bin/rustc RUSTC_BOOTSTRAP=1 /usr/bin/cargo check --bin polyemu --locked --release \
    -Zbuild-std=std,panic_unwind --target x86_64-pc-windows-msvc \
    --target-dir "${CARGO_TARGET_DIR:-target}/dist/build"
