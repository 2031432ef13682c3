//! Compiles the C files of src/cpu/unicorn against the sources of the Unicorn that we link with.

use std::error::Error;
use std::path::{Path, PathBuf};
use std::{env, fs};

const BORDER: &str = "src/cpu/unicorn";
const FILES: [&str; 5] = ["blocks.c", "engine.c", "front_end.c", "memory.c", "vectors.c"];
const SOURCE_FOLDERS: [&str; 6] =
    ["glib_compat", "qemu", "qemu/include", "include", "qemu/tcg", "qemu/target/i386"];

fn main() -> Result<(), Box<dyn Error>> {
    for file in FILES.iter().chain(&["border.h"]) {
        println!("cargo::rerun-if-changed={BORDER}/{file}");
    }
    let host_folder = match env::var("CARGO_CFG_TARGET_ARCH")?.as_str() {
        "x86_64" => "qemu/tcg/i386",
        "aarch64" => "qemu/tcg/aarch64",
        other => return Err(format!("the emulator is not written for {other} hosts").into()),
    };
    let built = Path::new(&env::var("DEP_UNICORN_ROOT")?).join("build");
    let cache = fs::read_to_string(built.join("CMakeCache.txt"))?;
    let sources = cache.lines().find_map(|line| line.strip_prefix("unicorn_SOURCE_DIR:STATIC="));
    let sources = PathBuf::from(sources.ok_or("Unicorn's sources were not found")?);
    let mut build = cc::Build::new();
    build.files(FILES.map(|file| Path::new(BORDER).join(file))).warnings(false);
    build.define("NEED_CPU_H", None).define("_GNU_SOURCE", None);
    build.define("NDEBUG", None).define("_FILE_OFFSET_BITS", "64");
    build.includes([built.join("x86_64-softmmu"), built, sources.join(host_folder)]);
    build.includes(SOURCE_FOLDERS.map(|folder| sources.join(folder)));
    Ok(build.try_compile("border")?)
}
