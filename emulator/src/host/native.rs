//! What differs between hosts in the use of their files.

pub use imp::*;

#[cfg(unix)]
mod imp {
    use std::ffi::{OsStr, OsString};
    use std::io;
    use std::os::unix::ffi::{OsStrExt, OsStringExt};
    use std::path::Path;

    use cap_std::fs::{Dir, Metadata, MetadataExt, Permissions, PermissionsExt};

    /// The same for a file or folder under each of its names.
    #[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
    pub struct Identity(u64, u64);

    impl Identity {
        pub fn of(_: &Path, found: &Metadata) -> Identity {
            Identity(found.dev(), found.ino())
        }

        pub fn is_on_device_of(&self, other: &Identity) -> bool {
            self.0 == other.0
        }
    }

    pub fn name(bytes: &[u8]) -> io::Result<&OsStr> {
        Ok(OsStr::from_bytes(bytes))
    }

    pub fn bytes(name: OsString) -> Vec<u8> {
        name.into_vec()
    }

    /// The number of names that a file has, if the host tells.
    pub fn links(found: &Metadata) -> Option<u64> {
        Some(found.nlink())
    }

    pub fn status_change(found: &Metadata) -> Option<i128> {
        Some(i128::from(found.ctime()) * 1_000_000_000 + i128::from(found.ctime_nsec()))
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

    pub fn lacks_descriptors(error: &io::Error) -> bool {
        matches!(error.raw_os_error(), Some(libc::EMFILE | libc::ENFILE))
    }

    /// How many files this process may have open.
    #[allow(unsafe_code)]
    pub fn descriptor_limit() -> usize {
        // SAFETY: it only reads a number.
        usize::try_from(unsafe { libc::sysconf(libc::_SC_OPEN_MAX) }).unwrap_or(usize::MAX)
    }
}

#[cfg(not(unix))]
mod imp {
    use std::ffi::OsString;
    use std::io::{self, ErrorKind, Read};
    use std::path::{Path, PathBuf};

    use cap_std::fs::{Dir, Metadata};

    /// The canonical path, for want of anything better.
    #[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
    pub struct Identity(PathBuf);

    impl Identity {
        pub fn of(path: &Path, _: &Metadata) -> Identity {
            Identity(path.to_owned())
        }

        pub fn is_on_device_of(&self, _: &Identity) -> bool {
            true
        }
    }

    pub fn name(bytes: &[u8]) -> io::Result<&str> {
        let name = str::from_utf8(bytes).ok().filter(|name| !name.contains(['\\', ':']));
        name.ok_or(ErrorKind::InvalidFilename.into())
    }

    pub fn bytes(name: OsString) -> Vec<u8> {
        name.to_string_lossy().replace('\\', "/").into_bytes()
    }

    pub fn links(_: &Metadata) -> Option<u64> {
        None
    }

    pub fn status_change(_: &Metadata) -> Option<i128> {
        None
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

    pub fn lacks_descriptors(error: &io::Error) -> bool {
        const ERROR_TOO_MANY_OPEN_FILES: i32 = 4;
        error.raw_os_error() == Some(ERROR_TOO_MANY_OPEN_FILES)
    }

    pub fn descriptor_limit() -> usize {
        usize::MAX
    }
}
