//! A host folder that the guest may use.
//!
//! The kernel resolves `..` and symbolic links itself, in the guest's tree, and passes only plain
//! names. `cap-std` then keeps each access inside the folder, whatever the host makes of them.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsString;
use std::fs;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::time::SystemTime;

use cap_std::fs::{Dir, Metadata, OpenOptions};

use super::file::{File, Files};
use super::grants::Grants;
use super::native::{self, Identity};

/// A longer path is followed in parts: a tree may be deeper than any path that the host takes.
const LONGEST_PATH: usize = 700;

#[derive(Clone)]
pub enum EntryKind {
    Directory,
    File {
        size: u64,
        executable: bool,
    },
    Link(Vec<u8>),
    /// A device, a socket or a pipe.
    Special,
}

/// All that the kernel learns of a host file.
#[derive(Clone)]
pub struct Entry {
    pub kind: EntryKind,
    /// When its bytes and its status last changed, in nanoseconds since 1970.
    pub times: [i128; 2],
    /// Whether it may be changed, if a grant names this very file.
    pub is_writable: Option<bool>,
    /// It is or holds something that is granted read-only.
    pub is_fixed: bool,
    /// Set for a file that has other names too.
    pub shared: Option<Identity>,
}

pub struct Folder {
    pub(super) files: Rc<Files>,
    directory: Dir,
    /// The canonical path of `directory`.
    base: PathBuf,
    /// What is mounted: `.`, or the name of a single file.
    start: PathBuf,
    /// Hosts other than Linux may answer to a name in any letter case. There, these are the true
    /// names in the folders that were searched.
    spellings: Option<RefCell<BTreeMap<PathBuf, BTreeSet<OsString>>>>,
}

/// The names that lead from a folder to something in it.
pub type Names = [Vec<u8>];

fn times(found: &Metadata) -> [i128; 2] {
    let time = found.modified().map_or(SystemTime::UNIX_EPOCH, |time| time.into_std());
    let modified = match time.duration_since(SystemTime::UNIX_EPOCH) {
        Ok(after) => after.as_nanos() as i128,
        Err(before) => -(before.duration().as_nanos() as i128),
    };
    [modified, native::status_change(found).unwrap_or(modified)]
}

impl Folder {
    pub(super) fn open(path: &Path, files: &Rc<Files>) -> io::Result<Folder> {
        let path = path.canonicalize()?;
        let (base, start) = match (path.parent(), path.file_name()) {
            (Some(parent), Some(name)) if !path.is_dir() => (parent, name.into()),
            _ => (path.as_path(), ".".into()),
        };
        Ok(Folder {
            files: Rc::clone(files),
            directory: Dir::open_ambient_dir(base, cap_std::ambient_authority())?,
            base: base.to_owned(),
            start,
            spellings: (!cfg!(target_os = "linux")).then(RefCell::default),
        })
    }

    pub(super) fn path(&self, names: &Names) -> io::Result<PathBuf> {
        names.iter().try_fold(self.start.clone(), |mut path, name| {
            path.push(native::name(name)?);
            Ok(path)
        })
    }

    pub(super) fn on_host(&self, path: &Path) -> PathBuf {
        self.base.join(path).components().collect()
    }

    /// The host's own path for `names`, which may also hold `..`.
    pub fn host_path(&self, names: &Names) -> Option<PathBuf> {
        Some(self.on_host(&self.path(names).ok()?))
    }

    /// Does something with `path`, given as a folder and a short path from there.
    pub(super) fn at<T>(
        &self,
        path: &Path,
        action: impl Fn(&Dir, &Path) -> io::Result<T>,
    ) -> io::Result<T> {
        let attempt = || {
            if path.as_os_str().len() <= LONGEST_PATH {
                return action(&self.directory, path);
            }
            let (mut near, mut rest) = (self.directory.try_clone()?, PathBuf::new());
            for name in path {
                if rest.as_os_str().len() > LONGEST_PATH {
                    near = near.open_dir(std::mem::take(&mut rest))?;
                }
                rest.push(name);
            }
            action(&near, &rest)
        };
        loop {
            match attempt() {
                Err(error) if native::lacks_descriptors(&error) && self.files.close_one() => {}
                done => return done.map_err(|error| super::at_path(&self.on_host(path), &error)),
            }
        }
    }

    fn read_names(&self, path: &Path) -> io::Result<BTreeSet<OsString>> {
        self.at(path, |near, path| near.read_dir(path)?.map(|e| Ok(e?.file_name())).collect())
    }

    /// Whether the last name of `path` is spelled as the host has it, where that can differ.
    pub(super) fn is_spelled_rightly(&self, path: &Path) -> io::Result<bool> {
        let (Some(spellings), Some(folder), Some(name)) =
            (&self.spellings, path.parent(), path.file_name().filter(|_| path != self.start))
        else {
            return Ok(true);
        };
        let mut spellings = spellings.borrow_mut();
        let known = spellings.entry(folder.to_owned()).or_default();
        if !known.contains(name) {
            *known = self.read_names(folder)?;
        }
        Ok(known.contains(name))
    }

    pub(super) fn forget_spelling(&self, path: &Path) {
        let Some(mut spellings) = self.spellings.as_ref().map(RefCell::borrow_mut) else { return };
        if let Some((folder, name)) = path.parent().zip(path.file_name()) {
            spellings.get_mut(folder).map(|known| known.remove(name));
        }
        let below = spellings.range(path.to_owned()..).map(|(own, _)| own.clone());
        for folder in below.take_while(|own| own.starts_with(path)).collect::<Vec<_>>() {
            spellings.remove(&folder);
        }
    }

    pub fn entry(&self, names: &Names, grants: &Grants) -> io::Result<Option<Entry>> {
        let examined = self
            .path(names)
            .and_then(|path| Ok((self.at(&path, |near, path| near.symlink_metadata(path))?, path)));
        let (found, path) = match examined {
            // Other hosts refuse some names that Linux merely lacks.
            Err(error)
                if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::InvalidFilename) =>
            {
                return Ok(None);
            }
            examined => examined?,
        };
        if !self.is_spelled_rightly(&path)? {
            return Ok(None);
        }
        let kind = self.at(&path, |near, path| {
            Ok(if found.is_dir() {
                EntryKind::Directory
            } else if found.is_symlink() {
                EntryKind::Link(native::bytes(near.read_link_contents(path)?.into()))
            } else if found.is_file() {
                let executable = native::is_executable(near, path, &found);
                EntryKind::File { size: found.len(), executable }
            } else {
                EntryKind::Special
            })
        })?;
        let identity = Identity::of(&self.on_host(&path), &found);
        Ok(Some(Entry {
            kind,
            times: times(&found),
            is_writable: grants.verdict(&identity),
            is_fixed: grants.is_fixed(&identity),
            shared: (found.is_file() && native::links(&found) > Some(1)).then_some(identity),
        }))
    }

    /// Each name, and whether it is that of a folder.
    pub fn list(&self, names: &Names) -> io::Result<Vec<(Vec<u8>, bool)>> {
        self.at(&self.path(names)?, |near, path| {
            let describe = |entry: cap_std::fs::DirEntry| {
                let is_folder = match entry.file_type() {
                    Ok(kind) if kind != cap_std::fs::FileType::unknown() => kind.is_dir(),
                    _ => entry.metadata().is_ok_and(|found| found.is_dir()),
                };
                (native::bytes(entry.file_name()), is_folder)
            };
            near.read_dir(path)?.map(|entry| entry.map(describe)).collect()
        })
    }

    /// The kernel has checked the mode, so one that the guest itself has set is no obstacle.
    pub(super) fn open_descriptor(&self, path: &Path, write: bool) -> io::Result<fs::File> {
        self.at(path, |near, short| {
            let open = || near.open_with(short, OpenOptions::new().read(true).write(write));
            let refusal = match open() {
                Err(error) if error.kind() == ErrorKind::PermissionDenied => error,
                opened => return opened,
            };
            let found = near.symlink_metadata(short)?;
            if !self.files.restricted.borrow().contains(&Identity::of(&self.on_host(path), &found))
            {
                return Err(refusal);
            }
            native::set_mode(near, short, 0o600)?;
            let opened = open();
            near.set_permissions(short, found.permissions()).and(opened)
        })
        .map(cap_std::fs::File::into_std)
    }

    pub fn open_file(self: &Rc<Self>, names: &Names, write: bool) -> io::Result<Rc<File>> {
        let path = self.path(names)?;
        let opened = self.open_descriptor(&path, write)?;
        File::new(self, path, opened, write)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_folder_is_read_once_to_check_the_spelling_of_all_its_names() {
        let scratch = tempfile::tempdir().unwrap();
        for name in ["a", "b"] {
            fs::write(scratch.path().join(name), "").unwrap();
        }
        let folder = Folder::open(scratch.path(), &Rc::default()).unwrap();
        let folder = Folder { spellings: Some(RefCell::default()), ..folder };
        let is_right = |name| folder.is_spelled_rightly(&Path::new(".").join(name)).unwrap();
        assert!(is_right("a"));
        // Only a second reading could find that it is gone.
        fs::remove_file(scratch.path().join("b")).unwrap();
        assert!(is_right("b"));
        assert!(!is_right("A"));
        folder.remove(&[b"a".to_vec()], false).unwrap();
        assert!(!is_right("a"));
    }
}
