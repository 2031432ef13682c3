//! Compiles the C files of src/cpu/unicorn as a part of Unicorn. Any failure ends the build.

use std::env;
use std::error::Error;
use std::path::Path;

const BORDER: &str = "src/cpu/unicorn";
const FILES: [&str; 5] = ["blocks.c", "engine.c", "front_end.c", "memory.c", "vectors.c"];

fn main() -> Result<(), Box<dyn Error>> {
    for file in FILES.iter().chain(&["border.h"]) {
        println!("cargo::rerun-if-changed={BORDER}/{file}");
    }
    let mut build = cc::Build::new();
    build.files(FILES.map(|file| Path::new(BORDER).join(file)));
    build.flags(env::var("DEP_POLYEMU_UNICORN_FLAGS")?.split('\t')).opt_level(2).warnings(false);
    // Unicorn calls back into these files, and a linker may read each archive only once.
    Ok(build.link_lib_modifier("+whole-archive").try_compile("border")?)
}
