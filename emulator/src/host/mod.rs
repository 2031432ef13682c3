//! Everything outside the machine: the standard streams, the terminal and the mounted folders.
//!
//! The kernel reaches them only through [`Host::ask`], which can record the answers and replay
//! them, so that a machine that was set back to a snapshot does nothing to the host twice.

mod changes;
mod file;
mod folder;
mod grants;
mod native;
mod tail;

use std::any::Any;
use std::cell::{Ref, RefCell};
use std::io::{self, ErrorKind, Read, Write};
use std::panic::Location;
use std::path::Path;
use std::rc::Rc;

use polyemu_isa::linux::errno::*;

pub use file::{File, read_fully};
pub use folder::{Entry, EntryKind, Folder};
pub use grants::Grants;
pub use native::Identity;

use crate::Terminal;
use tail::Tail;

pub struct Outside {
    pub stdin: Box<dyn Read>,
    /// stdout and stderr.
    pub outputs: [Box<dyn Write>; 2],
    pub terminal: Option<Box<dyn Terminal>>,
    pub folders: Folders,
}

#[derive(Default)]
pub struct Folders {
    pub mounted: Vec<Rc<Folder>>,
    pub grants: Grants,
    files: Rc<file::Files>,
}

impl Folders {
    /// Opens a folder or a file, and gives its index.
    pub fn mount(&mut self, path: &Path) -> io::Result<usize> {
        self.mounted.push(Rc::new(Folder::open(path, &self.files)?));
        Ok(self.mounted.len() - 1)
    }
}

/// An answer, and the place in the kernel that asked for it.
type Answer = (&'static Location<'static>, Box<dyn Any>);

struct Shared {
    outside: Outside,
    journal: Option<Vec<Answer>>,
    tails: [Tail; 2],
}

/// Clones share the outside and the journal; each has its own position in that.
#[derive(Clone)]
pub struct Host {
    shared: Rc<RefCell<Shared>>,
    position: usize,
    failure: Option<String>,
}

impl Host {
    pub fn new(mut outside: Outside) -> Host {
        let tails = outside.outputs.each_mut().map(Tail::tap);
        let shared = Rc::new(RefCell::new(Shared { outside, journal: None, tails }));
        Host { shared, position: 0, failure: None }
    }

    pub fn start_recording(&mut self) {
        self.shared.borrow_mut().journal.get_or_insert_default();
    }

    pub fn stop_recording(&mut self) {
        (self.shared.borrow_mut().journal, self.position) = (None, 0);
    }

    pub fn forget_future(&mut self) {
        if let Some(journal) = &mut self.shared.borrow_mut().journal {
            journal.truncate(self.position);
        }
    }

    /// Hands the terminal back.
    pub fn hang_up(&mut self) {
        self.shared.borrow_mut().outside.terminal = None;
    }

    pub fn is_recording(&self) -> bool {
        self.shared.borrow().journal.is_some()
    }

    #[track_caller]
    pub fn ask<T: Clone + 'static>(&mut self, question: impl FnOnce(&mut Outside) -> T) -> T {
        let Shared { outside, journal, .. } = &mut *self.shared.borrow_mut();
        let Some(journal) = journal else { return question(outside) };
        let asker = Location::caller();
        let recorded = journal.get(self.position).filter(|answer| answer.0 == asker);
        let answer = recorded.and_then(|answer| answer.1.downcast_ref::<T>()).cloned();
        let answer = answer.unwrap_or_else(|| {
            // What remains is a future that a debugger's changes have made void.
            journal.truncate(self.position);
            self.position = journal.len();
            let answer = question(outside);
            journal.push((asker, Box::new(answer.clone())));
            answer
        });
        self.position += 1;
        answer
    }

    /// [`Host::ask`] for something that can fail.
    #[track_caller]
    pub fn attempt<T: Clone + 'static>(
        &mut self,
        action: impl FnOnce(&mut Outside) -> io::Result<T>,
    ) -> Result<T, Errno> {
        self.ask(|outside| action(outside).map_err(|error| errno(&error)))
    }

    /// [`Host::attempt`] for the use of files. An error that says more about the host than about
    /// the files, such as a full disk, must not reach the guest: it is kept for `take_failure`.
    #[track_caller]
    pub fn use_files<T: Clone + 'static>(
        &mut self,
        action: impl FnOnce(&Folders) -> io::Result<T>,
    ) -> Result<T, Errno> {
        let answer = self.ask(|outside| {
            action(&outside.folders).map_err(|error| (errno(&error), error.to_string()))
        });
        answer.map_err(|(errno, message)| {
            if matches!(errno, EIO | ENOSPC | EFBIG) {
                self.failure.get_or_insert(message);
            }
            errno
        })
    }

    /// Why the run cannot go on, if the host has let it down.
    pub fn take_failure(&mut self) -> Option<String> {
        self.failure.take().or_else(|| self.folders().files.failure.take())
    }

    /// The last that the guest has written to stdout and to stderr.
    pub fn last_words(&self) -> String {
        self.shared.borrow().tails.each_ref().map(Tail::text).join("\n")
    }

    /// For what the guest never hears of.
    pub fn folders(&self) -> Ref<'_, Folders> {
        Ref::map(self.shared.borrow(), |shared| &shared.outside.folders)
    }
}

fn at_path(path: &Path, error: &io::Error) -> io::Error {
    io::Error::new(error.kind(), format!("{}: {error}", path.display()))
}

/// By kind, since the numbers differ between hosts.
fn errno(error: &io::Error) -> Errno {
    match error.kind() {
        ErrorKind::NotFound => ENOENT,
        ErrorKind::PermissionDenied => EACCES,
        ErrorKind::AlreadyExists => EEXIST,
        ErrorKind::NotADirectory => ENOTDIR,
        ErrorKind::IsADirectory => EISDIR,
        ErrorKind::DirectoryNotEmpty => ENOTEMPTY,
        ErrorKind::ReadOnlyFilesystem => EROFS,
        ErrorKind::StorageFull | ErrorKind::QuotaExceeded => ENOSPC,
        ErrorKind::FileTooLarge => EFBIG,
        ErrorKind::CrossesDevices => EXDEV,
        ErrorKind::ExecutableFileBusy => ETXTBSY,
        ErrorKind::ResourceBusy => EBUSY,
        ErrorKind::BrokenPipe => EPIPE,
        ErrorKind::InvalidInput | ErrorKind::InvalidFilename => EINVAL,
        ErrorKind::Unsupported => EPERM,
        _ => EIO,
    }
}
