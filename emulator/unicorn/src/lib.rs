//! Links Unicorn's C code, less its x86 front end, which the emulator compiles as a part of its own.
//!
//! There are no bindings: the emulator calls Unicorn from C. Its build script finds the compiler
//! flags for that, with tabs between them, in `DEP_POLYEMU_UNICORN_FLAGS`.

#![no_std]
