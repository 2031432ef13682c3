//! Compiles src/cpu/rewrite.c against the headers of the Unicorn that we link with.
//!
//! The pass only makes the guest faster, so a compiler that cannot build it is no error.

use std::path::{Path, PathBuf};
use std::{env, fs};

const SOURCE: &str = "src/cpu/rewrite.c";
const SOURCE_FOLDERS: [&str; 6] =
    ["glib_compat", "qemu", "qemu/include", "include", "qemu/tcg", "qemu/target/i386"];

fn main() {
    println!("cargo::rerun-if-changed={SOURCE}");
    println!("cargo::rustc-check-cfg=cfg(rewrites_blocks)");
    match compile() {
        Ok(()) => println!("cargo::rustc-cfg=rewrites_blocks"),
        Err(why) => println!("cargo::warning=guests will run at about half speed: {why}"),
    }
}

fn compile() -> Result<(), Box<dyn std::error::Error>> {
    let host_folder = match env::var("CARGO_CFG_TARGET_ARCH")?.as_str() {
        "x86_64" => "qemu/tcg/i386",
        "aarch64" => "qemu/tcg/aarch64",
        other => return Err(format!("{SOURCE} is not written for {other}").into()),
    };
    let built = Path::new(&env::var("DEP_UNICORN_ROOT")?).join("build");
    let cache = fs::read_to_string(built.join("CMakeCache.txt"))?;
    let sources = cache.lines().find_map(|line| line.strip_prefix("unicorn_SOURCE_DIR:STATIC="));
    let sources = PathBuf::from(sources.ok_or("Unicorn's sources were not found")?);
    let mut build = cc::Build::new();
    build.file(SOURCE).warnings(false).define("NEED_CPU_H", None).define("_GNU_SOURCE", None);
    build.define("NDEBUG", None).define("_FILE_OFFSET_BITS", "64");
    build.includes([built.join("x86_64-softmmu"), built, sources.join(host_folder)]);
    build.includes(SOURCE_FOLDERS.map(|folder| sources.join(folder)));
    // That header gives the engine's functions the names that they have in its x86 build.
    Ok(build.flag("-include").flag("x86_64.h").try_compile("rewrite")?)
}
