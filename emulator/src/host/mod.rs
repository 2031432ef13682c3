//! Everything outside the machine: the standard streams, the terminal and the mounted folders.
//!
//! The kernel reaches them only through [`Host::ask`], which can record the answers and replay
//! them, so that a machine that was set back to a snapshot does nothing to the host twice.

mod folder;

use std::any::Any;
use std::cell::RefCell;
use std::io::{self, ErrorKind, Read, Write};
use std::panic::Location;
use std::rc::Rc;

use polyemu_isa::linux::errno::*;

pub use folder::{Entry, Folder};

use crate::Terminal;

pub struct Outside {
    pub stdin: Box<dyn Read>,
    /// stdout and stderr.
    pub outputs: [Box<dyn Write>; 2],
    pub terminal: Option<Box<dyn Terminal>>,
    pub folders: Vec<Folder>,
}

/// An answer, and the place in the kernel that asked for it.
type Answer = (&'static Location<'static>, Box<dyn Any>);

struct Shared {
    outside: Outside,
    journal: Option<Vec<Answer>>,
}

/// Clones share the outside and the journal; each has its own position in that.
#[derive(Clone)]
pub struct Host {
    shared: Rc<RefCell<Shared>>,
    position: usize,
}

impl Host {
    pub fn new(outside: Outside) -> Host {
        Host { shared: Rc::new(RefCell::new(Shared { outside, journal: None })), position: 0 }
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
        let Shared { outside, journal } = &mut *self.shared.borrow_mut();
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
        ErrorKind::BrokenPipe => EPIPE,
        ErrorKind::InvalidInput | ErrorKind::InvalidFilename => EINVAL,
        ErrorKind::Unsupported => EPERM,
        _ => EIO,
    }
}
