//! A file's next contents. They have no name until they are whole, so however the process ends,
//! the folder holds the old file or the new one, and nothing else.
#![allow(unsafe_code)]

use std::fs::{self, File, OpenOptions};
use std::io::{self, ErrorKind, Seek};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicI32, Ordering};

pub struct Draft {
    pub file: File,
    /// It is no symbolic link, and has a folder in it.
    target: PathBuf,
    is_executable: bool,
}

impl Draft {
    pub fn new(target: PathBuf, is_executable: bool) -> io::Result<Draft> {
        let folder = target.parent().unwrap_or(&target);
        // The folder's own error is clearer than that of a temporary file in it.
        fs::metadata(folder)?;
        let file = unnamed(folder, is_executable).or_else(|_| tempfile::tempfile())?;
        Ok(Draft { file, target, is_executable })
    }

    pub fn commit(mut self) -> io::Result<()> {
        if link(&self.file, &self.target).is_ok() {
            return Ok(());
        }
        uninterrupted(|| match self.rename_over() {
            // The user may write the file and not its folder, or the file is a mount point.
            Err(error)
                if matches!(
                    error.kind(),
                    ErrorKind::PermissionDenied | ErrorKind::ResourceBusy
                ) =>
            {
                self.copy_to(File::create(&self.target)?)
            }
            outcome => outcome,
        })
    }

    fn rename_over(&mut self) -> io::Result<()> {
        let folder = self.target.parent().unwrap_or(&self.target).to_owned();
        let name = |path: &Path| {
            link(&self.file, path).or_else(|_| {
                let copy = options(self.is_executable).create_new(true).open(path)?;
                self.copy_to(copy).inspect_err(|_| drop(fs::remove_file(path)))
            })
        };
        let named = tempfile::Builder::new().prefix(".polyemu").make_in(folder, name)?;
        #[cfg(unix)]
        self.inherit(named.path())?;
        Ok(named.into_temp_path().persist(&self.target)?)
    }

    fn copy_to(&mut self, mut other: File) -> io::Result<()> {
        self.file.rewind()?;
        io::copy(&mut self.file, &mut other).map(drop)
    }

    /// Gives `path` the old file's mode and owner. Whoever may read an executable may run it.
    #[cfg(unix)]
    fn inherit(&self, path: &Path) -> io::Result<()> {
        use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};
        let Ok(old) = fs::metadata(&self.target) else { return Ok(()) };
        let mut mode = old.mode() & 0o777;
        if self.is_executable && mode & 0o111 == 0 {
            mode |= (mode & 0o444) >> 2;
        }
        // Only root can give a file away; others can at best keep its group.
        let _ = chown(path, Some(old.uid()), Some(old.gid()))
            .or_else(|_| chown(path, None, Some(old.gid())));
        if fs::metadata(path)?.mode() & 0o777 == mode {
            return Ok(());
        }
        fs::set_permissions(path, fs::Permissions::from_mode(mode))
    }
}

fn options(is_executable: bool) -> OpenOptions {
    let mut options = OpenOptions::new();
    options.read(true).write(true);
    let _mode = if is_executable { 0o777 } else { 0o666 };
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, _mode);
    options
}

#[cfg(target_os = "linux")]
fn unnamed(folder: &Path, is_executable: bool) -> io::Result<File> {
    use std::os::unix::fs::OpenOptionsExt;
    options(is_executable).custom_flags(libc::O_TMPFILE).open(folder)
}

#[cfg(not(target_os = "linux"))]
fn unnamed(folder: &Path, _: bool) -> io::Result<File> {
    tempfile::tempfile_in(folder)
}

/// Gives an [`unnamed`] file a name that is free.
#[cfg(target_os = "linux")]
fn link(file: &File, name: &Path) -> io::Result<()> {
    use std::ffi::CString;
    use std::os::fd::AsRawFd;

    let from = CString::new(format!("/proc/self/fd/{}", file.as_raw_fd()))?;
    let (to, here) = (CString::new(name.as_os_str().as_encoded_bytes())?, libc::AT_FDCWD);
    // SAFETY: both strings end in NUL and outlive the call.
    match unsafe { libc::linkat(here, from.as_ptr(), here, to.as_ptr(), libc::AT_SYMLINK_FOLLOW) } {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}

#[cfg(not(target_os = "linux"))]
fn link(_: &File, _: &Path) -> io::Result<()> {
    Err(ErrorKind::Unsupported.into())
}

/// Holds back the signals that would end the process while `work` has a temporary name in use.
/// A mask would not do, as any other thread can take them.
fn uninterrupted<T>(work: impl FnOnce() -> T) -> T {
    #[cfg(unix)]
    const SIGNALS: [libc::c_int; 5] =
        [libc::SIGINT, libc::SIGTERM, libc::SIGHUP, libc::SIGQUIT, libc::SIGXFSZ];
    #[cfg(not(unix))]
    const SIGNALS: [libc::c_int; 2] = [libc::SIGINT, libc::SIGTERM];
    static HELD: AtomicI32 = AtomicI32::new(0);
    extern "C" fn hold(signal: libc::c_int) {
        HELD.store(signal, Ordering::Relaxed);
    }

    let hold = hold as extern "C" fn(libc::c_int) as libc::sighandler_t;
    // SAFETY: the handler only stores to an atomic.
    let handlers = SIGNALS.map(|signal| (signal, unsafe { libc::signal(signal, hold) }));
    let result = work();
    for (signal, handler) in handlers {
        // SAFETY: this handler was in place before, and none of ours needs SA_SIGINFO.
        unsafe { libc::signal(signal, handler) };
    }
    if let held @ 1.. = HELD.swap(0, Ordering::Relaxed) {
        // SAFETY: it takes no pointer.
        unsafe { libc::raise(held) };
    }
    result
}
