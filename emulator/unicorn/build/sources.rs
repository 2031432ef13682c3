//! Where Unicorn's sources are, and which of them we compile.

use std::env;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use crate::Result;

const CRATE: &str = "unicorn-engine-sys";

/// Each folder with the names of its C files.
type Files = &'static [(&'static str, &'static str)];

/// Those that know nothing of the guest.
pub const COMMON: Files = &[
    (".", "list uc"),
    ("glib_compat", "garray glib_compat glist gmem gpattern grand gslice gtestutils gtree"),
    ("qemu/crypto", "aes"),
    ("qemu/hw/core", "cpu"),
    ("qemu/softmmu", "vl"),
    ("qemu/util", "bitmap bitops cacheinfo crc32c cutils getauxval guest-random host-utils osdep"),
    ("qemu/util", "pagesize qdist qemu-timer qemu-timer-common qht range"),
];
pub const FOR_MSVC: Files = &[("qemu/util", "oslib-win32 qemu-thread-win32")];
/// These serve MinGW too.
pub const FOR_POSIX: Files = &[("qemu/util", "oslib-posix qemu-thread-posix")];

/// Two are missing, as files of ours include them: translate-all.c and translate.c.
pub const FOR_GUEST: Files = &[
    ("qemu", "exec exec-vary"),
    (
        "qemu/accel/tcg",
        "cpu-exec cpu-exec-common cputlb tcg-all tcg-runtime tcg-runtime-gvec translator",
    ),
    ("qemu/fpu", "softfloat"),
    ("qemu/hw/i386", "x86"),
    ("qemu/softmmu", "cpus ioport memory memory_mapping unicorn_vtlb"),
    (
        "qemu/target/i386",
        "arch_memory_mapping bpt_helper cc_helper cpu excp_helper fpu_helper helper",
    ),
    (
        "qemu/target/i386",
        "int_helper machine mem_helper misc_helper mpx_helper seg_helper smm_helper",
    ),
    ("qemu/target/i386", "svm_helper unicorn xsave_helper"),
    ("qemu/tcg", "optimize tcg tcg-op tcg-op-gvec tcg-op-vec"),
];

pub fn paths(root: &Path, files: Files) -> impl Iterator<Item = PathBuf> {
    files.iter().flat_map(move |(folder, names)| {
        names.split(' ').map(move |name| root.join(folder).join(format!("{name}.c")))
    })
}

/// The folder of the crate that holds them. Cargo fetches it if need be.
pub fn root() -> Result<PathBuf> {
    println!("cargo::rerun-if-env-changed=POLYEMU_UNICORN_SOURCE");
    if let Some(folder) = env::var_os("POLYEMU_UNICORN_SOURCE") {
        return Ok(folder.into());
    }
    let output = Command::new(env::var("CARGO")?)
        .args(["metadata", "--locked", "--format-version", "1"])
        .stderr(Stdio::inherit())
        .output()?;
    if !output.status.success() {
        let advice = "run `cargo fetch` first, or set POLYEMU_UNICORN_SOURCE to its folder";
        return Err(format!("Cargo could not fetch the crate {CRATE}; {advice}").into());
    }
    let metadata: serde_json::Value = serde_json::from_slice(&output.stdout)?;
    let mut packages = metadata["packages"].as_array().into_iter().flatten();
    let manifest =
        packages.find(|it| it["name"] == CRATE).and_then(|it| it["manifest_path"].as_str());
    let folder = manifest.and_then(|it| Path::new(it).parent());
    Ok(folder.ok_or(format!("Cargo does not list the crate {CRATE}"))?.to_owned())
}
