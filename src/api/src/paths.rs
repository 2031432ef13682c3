//! Where the host's files appear in the guest.

use std::path::{Component, Path, PathBuf};

use polyemu_emulator::{Mount, SYSTEM_PATHS, WORKING_DIRECTORY};

/// The name of a program that was built from a source.
pub const BUILT_NAME: &str = "a.out";

const PROGRAM_FOLDERS: [&str; 3] = ["usr/local/bin", "usr/bin", "bin"];

/// A host path with `/` between its names, and without a drive.
pub fn guest_form(path: &Path) -> String {
    let is_name = |part: &Component| !matches!(part, Component::Prefix(_) | Component::RootDir);
    let names: Vec<_> =
        path.components().filter(is_name).map(|part| part.as_os_str().to_string_lossy()).collect();
    format!("{}{}", if path.has_root() { "/" } else { "" }, names.join("/"))
}

/// Reads `HOST[:GUEST][:ro]`.
pub fn mount(text: &str) -> Result<Mount, String> {
    let (text, writable) = text.strip_suffix(":ro").map_or((text, true), |rest| (rest, false));
    // A colon may also belong to the host's path, as in `C:\data`.
    let parts = text.rsplit_once(':').filter(|_| !Path::new(text).exists());
    let (host, guest) = parts.map_or_else(
        || (text, guest_form(Path::new(text))),
        |(host, guest)| (host, guest.to_owned()),
    );
    std::fs::metadata(host).map_err(|error| format!("cannot open {host}: {error}"))?;
    Ok(Mount { host: host.into(), guest, writable })
}

/// An absolute path is tried in the sysroot first, and a bare name last among the system's programs.
pub fn find(program: &Path, sysroot: Option<&Path>) -> PathBuf {
    let in_sysroot =
        sysroot.zip(program.strip_prefix("/").ok()).map(|(root, rest)| root.join(rest));
    let is_bare = program.parent() == Some(Path::new("")) && !program.exists();
    let root = sysroot.unwrap_or(Path::new("/"));
    let installed =
        PROGRAM_FOLDERS.iter().filter(|_| is_bare).map(|folder| root.join(folder).join(program));
    in_sysroot
        .into_iter()
        .chain(installed)
        .find(|path| path.is_file())
        .unwrap_or_else(|| program.to_owned())
}

/// The path and the `argv[0]` of a program whose place on the host is hidden from it.
pub(crate) fn apart(name: &str) -> (String, Option<String>) {
    (format!("/program/{name}"), Some(format!("./{name}")))
}

/// The program's path in the guest, and its `argv[0]` if that differs.
///
/// Even the length of a path changes the instruction count, so a program keeps its place only
/// where it may look for files beside itself.
pub(crate) fn in_guest(
    program: &Path,
    bytes: &[u8],
    sysroot: Option<&Path>,
    mounts: &[Mount],
) -> (String, Option<String>) {
    let name = program.file_name().unwrap_or_default();
    let absolute = std::path::absolute(program).unwrap_or_default();
    let real = absolute
        .parent()
        .and_then(|folder| folder.canonicalize().ok())
        .unwrap_or_default()
        .join(name);
    let within = |host: &Path, guest: &str| {
        let rest = guest_form(real.strip_prefix(host.canonicalize().ok()?).ok()?);
        Some(if rest.is_empty() {
            guest.to_owned()
        } else {
            format!("{}/{rest}", guest.trim_end_matches('/'))
        })
    };
    let here = within(Path::new("."), ".");
    let is_installed =
        here.is_none() && SYSTEM_PATHS.iter().any(|folder| absolute.starts_with(folder));
    let looks_around = || bytes.starts_with(b"#!") || program.is_symlink() || uses_origin(bytes);
    let is_named =
        |mount: &&Mount| mount.host != Path::new(".") || mount.guest != WORKING_DIRECTORY;
    let kept = sysroot
        .and_then(|root| within(root, "/"))
        .or_else(|| {
            mounts.iter().rev().filter(is_named).find_map(|mount| within(&mount.host, &mount.guest))
        })
        .or_else(|| is_installed.then(|| guest_form(&absolute)))
        .or_else(|| here.filter(|_| looks_around()));
    kept.map_or_else(|| apart(&name.to_string_lossy()), |path| (path, None))
}

/// Whether the program may name a library search path relative to itself.
fn uses_origin(bytes: &[u8]) -> bool {
    let is_origin = |rest: &[u8]| rest.starts_with(b"ORIGIN") || rest.starts_with(b"{ORIGIN}");
    let names_a_loader = bytes[..bytes.len().min(4096)].windows(4).any(|part| part == b"/ld-");
    names_a_loader && bytes.split(|&byte| byte == b'$').skip(1).any(is_origin)
}
