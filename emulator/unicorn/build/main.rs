//! Compiles Unicorn in the same way on every host, or fails and says why.

mod sources;

use std::env;
use std::path::{Path, PathBuf};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

const HEADER_FOLDERS: [&str; 6] =
    ["glib_compat", "qemu", "qemu/include", "include", "qemu/tcg", "qemu/target/i386"];
const FLAGS: &str = "-DNDEBUG -DUNICORN_HAS_X86";
const MSVC_FLAGS: &str = "-std:c11 -D__x86_64__ -Dinline=__inline -D__func__=__FUNCTION__ \
                          -D_CRT_SECURE_NO_WARNINGS -DWIN32_LEAN_AND_MEAN";
// The code relies on wrapping and on type punning, and a fused multiply-add would round otherwise.
const GNU_FLAGS: &str = "-std=gnu11 -fwrapv -fno-strict-aliasing -ffp-contract=off -fvisibility=hidden \
                         -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64";

fn main() {
    println!("cargo::rerun-if-changed=config");
    println!("cargo::rerun-if-changed=src/code_cache.c");
    if let Err(why) = compile() {
        println!("cargo::error=cannot build Unicorn: {why}");
    }
}

fn compile() -> Result<()> {
    let is_msvc = env::var("CARGO_CFG_TARGET_ENV")? == "msvc";
    let code_generator = code_generator(is_msvc)?;
    let root = sources::root()?;
    let mut flags = common_flags(&root, code_generator, is_msvc)?;

    let mut common = compiler(&flags);
    common.files(sources::paths(&root, sources::COMMON));
    common
        .files(sources::paths(&root, if is_msvc { sources::FOR_MSVC } else { sources::FOR_POSIX }));
    if is_msvc {
        common.file(root.join("qemu/util/setjmp-wrapper-win32.asm"));
    }

    flags.push("-DNEED_CPU_H".into());
    // That header gives the functions the names that they have in Unicorn's x86-64 build.
    let include = if is_msvc { ["-FIx86_64.h"].as_slice() } else { &["-include", "x86_64.h"] };
    compiler(&flags)
        .flags(include)
        .files(sources::paths(&root, sources::FOR_GUEST))
        .file("src/code_cache.c")
        .objects(common.try_compile_intermediates()?)
        .try_compile("unicorn")?;
    println!("cargo::metadata=flags={}", flags.join("\t"));
    Ok(())
}

/// The folder of the back end that writes the host's machine code.
fn code_generator(is_msvc: bool) -> Result<&'static str> {
    match env::var("CARGO_CFG_TARGET_ARCH")?.as_str() {
        "x86_64" => Ok("qemu/tcg/i386"),
        "aarch64" if is_msvc => {
            Err("it has no port to MSVC on ARM64; build for x86-64 instead".into())
        }
        "aarch64" => Ok("qemu/tcg/aarch64"),
        other => Err(format!("polyemu runs on x86-64 and ARM64 hosts, not on {other}").into()),
    }
}

fn common_flags(root: &Path, code_generator: &str, is_msvc: bool) -> Result<Vec<String>> {
    let mut folders = vec![PathBuf::from(env::var("CARGO_MANIFEST_DIR")?).join("config")];
    folders.extend(HEADER_FOLDERS.into_iter().chain([code_generator]).map(|it| root.join(it)));
    let includes = folders.iter().map(|folder| format!("-I{}", folder.display()));
    let words = [FLAGS, if is_msvc { MSVC_FLAGS } else { GNU_FLAGS }].map(str::split_whitespace);
    Ok(words.into_iter().flatten().map(String::from).chain(includes).collect())
}

/// Optimising in every profile, since all guests run in this code.
fn compiler(flags: &[String]) -> cc::Build {
    let mut build = cc::Build::new();
    build.flags(flags).opt_level(2).warnings(false);
    build
}
