//! A host folder that the guest may use.
//!
//! The kernel resolves `..` and symbolic links itself, in the guest's tree, and passes only plain
//! names. `cap-std` then keeps each access inside the folder, whatever the host makes of them.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use cap_std::fs::{Dir, OpenOptions};

/// All that the guest learns of a host file.
#[derive(Clone)]
pub enum Entry {
    Directory,
    File {
        size: u64,
        executable: bool,
    },
    Link(Vec<u8>),
    /// A device, a socket or a pipe.
    Special,
}

pub struct Folder {
    directory: Dir,
    /// What is mounted: `.`, or the name of a single file.
    start: PathBuf,
}

/// The names that lead from a folder to something in it.
type Names = [Vec<u8>];

impl Folder {
    pub fn open(path: &Path) -> io::Result<Folder> {
        let path = path.canonicalize()?;
        let (directory, start) = match (path.parent(), path.file_name()) {
            (Some(parent), Some(name)) if !path.is_dir() => (parent, name.into()),
            _ => (path.as_path(), ".".into()),
        };
        Ok(Folder {
            directory: Dir::open_ambient_dir(directory, cap_std::ambient_authority())?,
            start,
        })
    }

    fn path(&self, names: &Names) -> io::Result<PathBuf> {
        names.iter().try_fold(self.start.clone(), |path, name| Ok(path.join(native::name(name)?)))
    }

    pub fn entry(&self, names: &Names) -> io::Result<Entry> {
        // Other hosts answer to a name in any letter case, and refuse some that Linux merely lacks.
        if !cfg!(target_os = "linux")
            && let Some((name, folder)) = names.split_last()
            && !self.list(folder)?.contains(name)
        {
            return Err(ErrorKind::NotFound.into());
        }
        let path = self.path(names)?;
        let found = self.directory.symlink_metadata(&path)?;
        Ok(if found.is_dir() {
            Entry::Directory
        } else if found.is_symlink() {
            Entry::Link(native::bytes(self.directory.read_link_contents(&path)?.into()))
        } else if found.is_file() {
            Entry::File {
                size: found.len(),
                executable: native::is_executable(&self.directory, &path, &found),
            }
        } else {
            Entry::Special
        })
    }

    /// Sorted.
    pub fn list(&self, names: &Names) -> io::Result<Vec<Vec<u8>>> {
        let entries = self.directory.read_dir(self.path(names)?)?;
        let found = entries.map(|entry| Ok(native::bytes(entry?.file_name())));
        let mut found = found.collect::<io::Result<Vec<_>>>()?;
        found.sort();
        Ok(found)
    }

    pub fn open_file(&self, names: &Names, write: bool) -> io::Result<File> {
        let file = self
            .directory
            .open_with(self.path(names)?, OpenOptions::new().read(true).write(write))?;
        Ok(file.into_std())
    }

    pub fn create_file(&self, names: &Names, mode: u32) -> io::Result<()> {
        self.directory
            .open_with(self.path(names)?, OpenOptions::new().write(true).create_new(true))?;
        // It is opened for writing next, and some file systems have no modes.
        let _ = self.set_mode(names, mode | 0o600);
        Ok(())
    }

    pub fn create_directory(&self, names: &Names) -> io::Result<()> {
        self.directory.create_dir(self.path(names)?)
    }

    pub fn create_link(&self, names: &Names, target: &[u8]) -> io::Result<()> {
        native::create_link(&self.directory, &self.path(names)?, target)
    }

    pub fn hard_link(&self, from: &Names, to: &Names) -> io::Result<()> {
        self.directory.hard_link(self.path(from)?, &self.directory, self.path(to)?)
    }

    pub fn rename(&self, from: &Names, to: &Names) -> io::Result<()> {
        self.directory.rename(self.path(from)?, &self.directory, self.path(to)?)
    }

    pub fn remove(&self, names: &Names, is_directory: bool) -> io::Result<()> {
        let path = self.path(names)?;
        if is_directory {
            self.directory.remove_dir(path)
        } else {
            self.directory.remove_file(path)
        }
    }

    /// Never sets the set-user-id bit or its kin.
    pub fn set_mode(&self, names: &Names, mode: u32) -> io::Result<()> {
        if names.is_empty() && self.start == Path::new(".") {
            return Err(ErrorKind::PermissionDenied.into());
        }
        native::set_mode(&self.directory, &self.path(names)?, mode & 0o777)
    }
}

#[cfg(unix)]
mod native {
    use std::ffi::{OsStr, OsString};
    use std::io;
    use std::os::unix::ffi::{OsStrExt, OsStringExt};
    use std::path::Path;

    use cap_std::fs::{Dir, Metadata, Permissions, PermissionsExt};

    pub fn name(bytes: &[u8]) -> io::Result<&OsStr> {
        Ok(OsStr::from_bytes(bytes))
    }

    pub fn bytes(name: OsString) -> Vec<u8> {
        name.into_vec()
    }

    pub fn is_executable(_: &Dir, _: &Path, found: &Metadata) -> bool {
        found.permissions().mode() & 0o111 != 0
    }

    pub fn set_mode(directory: &Dir, path: &Path, mode: u32) -> io::Result<()> {
        directory.set_permissions(path, Permissions::from_mode(mode))
    }

    pub fn create_link(directory: &Dir, path: &Path, target: &[u8]) -> io::Result<()> {
        directory.symlink_contents(OsStr::from_bytes(target), path)
    }
}

#[cfg(not(unix))]
mod native {
    use std::ffi::OsString;
    use std::io::{self, ErrorKind, Read};
    use std::path::Path;

    use cap_std::fs::{Dir, Metadata};

    pub fn name(bytes: &[u8]) -> io::Result<&str> {
        let name = str::from_utf8(bytes).ok().filter(|name| !name.contains(['\\', ':']));
        name.ok_or(ErrorKind::InvalidFilename.into())
    }

    pub fn bytes(name: OsString) -> Vec<u8> {
        name.to_string_lossy().replace('\\', "/").into_bytes()
    }

    /// The host has no such bit, so programs are known by their first bytes.
    pub fn is_executable(directory: &Dir, path: &Path, _: &Metadata) -> bool {
        let mut start = [0; 4];
        let read = directory.open(path).and_then(|mut file| file.read_exact(&mut start));
        read.is_ok() && (&start == b"\x7fELF" || start.starts_with(b"#!"))
    }

    pub fn set_mode(_: &Dir, _: &Path, _: u32) -> io::Result<()> {
        Ok(())
    }

    pub fn create_link(_: &Dir, _: &Path, _: &[u8]) -> io::Result<()> {
        Err(ErrorKind::Unsupported.into())
    }
}
