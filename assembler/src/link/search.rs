//! Finds the file that a library's name stands for.

use std::path::{Path, PathBuf};

use polyemu_diagnostics::Diagnostic;

const SYSTEM_FOLDERS: &[&str] = &[
    "/usr/local/lib",
    "/usr/lib/x86_64-linux-gnu",
    "/lib/x86_64-linux-gnu",
    "/usr/lib64",
    "/lib64",
    "/usr/lib",
    "/lib",
];
const MOST_LINKS: usize = 40;

/// Where libraries are looked for.
#[derive(Clone, Debug, Default)]
pub struct Search {
    /// Searched first, as with `-L`.
    pub folders: Vec<PathBuf>,
    /// Stands in for `/`. Without it, only an x86-64 Linux host has system libraries.
    pub sysroot: Option<PathBuf>,
    /// Where relative paths start, if not in the working directory. It never reaches the output.
    pub working_folder: PathBuf,
}

/// A file to read. The dynamic loader finds a system library by itself.
pub(super) struct Found {
    pub path: PathBuf,
    pub is_system: bool,
}

impl Search {
    pub(super) fn has_system_folders(&self) -> bool {
        self.sysroot.is_some() || cfg!(all(target_os = "linux", target_arch = "x86_64"))
    }

    pub(super) fn on_disk(&self, path: &Path) -> PathBuf {
        self.working_folder.join(path)
    }

    /// `name` is short (`m`), a file's name (`libm.so.6`) or a path.
    pub(super) fn find(&self, name: &str) -> Result<Found, Diagnostic> {
        let file_name = name.strip_prefix(':').or_else(|| is_file_name(name).then_some(name));
        if name.contains(std::path::is_separator) {
            return Ok(self.at_path(name));
        }
        let within = |folder: &Path, is_system| {
            let candidates = match file_name {
                Some(file_name) => vec![file_name.to_owned()],
                None => candidates(&self.on_disk(folder), name),
            };
            let paths = candidates.iter().map(|file| self.follow_links(folder.join(file)));
            paths
                .into_iter()
                .find(|path| self.on_disk(path).is_file())
                .map(|path| Found { path, is_system })
        };
        let own = self.folders.iter().find_map(|folder| within(folder, false));
        let system = || {
            let mut folders = SYSTEM_FOLDERS.iter().filter(|_| self.has_system_folders());
            folders.find_map(|folder| within(&self.rooted(Path::new(folder)), true))
        };
        let here = || file_name.and_then(|_| within(Path::new("."), false));
        own.or_else(system).or_else(here).ok_or_else(|| self.not_found(name))
    }

    fn at_path(&self, name: &str) -> Found {
        let path = Path::new(name);
        let is_system = SYSTEM_FOLDERS.iter().any(|&folder| path.parent() == Some(folder.as_ref()));
        let rooted = self.follow_links(self.rooted(path));
        Found { path: if is_system || rooted.is_file() { rooted } else { path.into() }, is_system }
    }

    fn rooted(&self, path: &Path) -> PathBuf {
        match (&self.sysroot, path.strip_prefix("/")) {
            (Some(root), Ok(below)) => root.join(below),
            _ => path.into(),
        }
    }

    /// An absolute link inside the sysroot leads to a file of the sysroot, not of the host.
    fn follow_links(&self, mut path: PathBuf) -> PathBuf {
        if self.sysroot.as_ref().is_some_and(|root| path.starts_with(root)) {
            for _ in 0..MOST_LINKS {
                let Ok(target) = path.read_link() else { break };
                path = if target.has_root() {
                    self.rooted(&target)
                } else {
                    path.with_file_name(target)
                };
            }
        }
        path
    }

    fn not_found(&self, name: &str) -> Diagnostic {
        Diagnostic::unplaced(format!("cannot find the library `{name}`")).help(
            match &self.sysroot {
                Some(root) => format!("it is not in the library folders of {}", root.display()),
                None if self.has_system_folders() => {
                    "install it, or name its folder with `-L`".into()
                }
                None => "this host has no x86-64 Linux libraries; supply them with `--sysroot DIR`"
                    .into(),
            },
        )
    }
}

fn is_file_name(name: &str) -> bool {
    name.contains(".so.") || [".so", ".a", ".o"].iter().any(|ending| name.ends_with(ending))
}

/// A system without development packages has only `libm.so.6`, so the newest of those will do.
fn candidates(folder: &Path, name: &str) -> Vec<String> {
    let shared = format!("lib{name}.so");
    if folder.join(&shared).is_file() {
        return vec![shared];
    }
    let versioned = folder.read_dir().into_iter().flatten().filter_map(|entry| {
        let file = entry.ok()?.file_name().into_string().ok()?;
        let version: u32 = file.strip_prefix(&shared)?.strip_prefix('.')?.parse().ok()?;
        Some((version, file))
    });
    let newest = versioned.max().map(|(_, file)| file);
    [Some(shared), newest, Some(format!("lib{name}.a"))].into_iter().flatten().collect()
}
