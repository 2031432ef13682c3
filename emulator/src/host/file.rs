//! Host files that the guest has open or mapped, which may be more than the host lets us have.
//!
//! So a [`File`] gives up its descriptor when they get scarce, and opens the file again by its name
//! when it is next used. One that has lost its last name moves into our memory instead.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::io::{self, ErrorKind, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::rc::{Rc, Weak};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use cap_std::fs::Metadata;

use super::folder::Folder;
use super::native::{self, Identity};

/// The bytes of all the nameless files that one machine may move into memory.
const MOST_RESCUED: u64 = 1 << 30;

/// The descriptors that all machines hold. Half of the host's limit is left for other uses.
static DESCRIPTORS: AtomicUsize = AtomicUsize::new(0);
static MOST_DESCRIPTORS: LazyLock<usize> = LazyLock::new(|| native::descriptor_limit() / 2);

struct Descriptor(fs::File);

impl Descriptor {
    fn new(file: fs::File) -> Descriptor {
        DESCRIPTORS.fetch_add(1, Relaxed);
        Descriptor(file)
    }
}

impl Drop for Descriptor {
    fn drop(&mut self) {
        DESCRIPTORS.fetch_sub(1, Relaxed);
    }
}

enum Body {
    Closed,
    Open(Descriptor),
    Rescued(Vec<u8>),
}

pub struct File {
    all: Rc<Files>,
    serial: u64,
    identity: Identity,
    /// A folder, and the path from there.
    name: RefCell<(Rc<Folder>, PathBuf)>,
    is_removed: Cell<bool>,
    is_writable: Cell<bool>,
    body: RefCell<Body>,
}

/// The files of one machine.
#[derive(Default)]
pub struct Files {
    last_serial: Cell<u64>,
    by_path: RefCell<BTreeMap<(PathBuf, u64), Weak<File>>>,
    /// Those that may give up a descriptor, by serial number.
    open: RefCell<BTreeMap<u64, Weak<File>>>,
    rescued: Cell<u64>,
    /// Files whose owner the guest has forbidden to read or write them.
    pub(super) restricted: RefCell<BTreeSet<Identity>>,
    /// Why a mapped page could not be read.
    pub(super) failure: RefCell<Option<String>>,
}

/// Reads until `buffer` is full or the file ends.
pub fn read_fully(input: &mut dyn Read, buffer: &mut [u8]) -> io::Result<usize> {
    let mut filled = 0;
    while filled < buffer.len() {
        match input.read(&mut buffer[filled..]) {
            Ok(0) => break,
            Ok(count) => filled += count,
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(filled)
}

impl Files {
    /// Closes one descriptor, if any can be spared.
    pub(super) fn close_one(&self) -> bool {
        let oldest = || self.open.borrow_mut().pop_first();
        std::iter::from_fn(oldest).any(|(_, file)| file.upgrade().is_some_and(|file| file.close()))
    }

    /// The files at or below a path of the host.
    pub(super) fn below(&self, path: &Path) -> Vec<Rc<File>> {
        let by_path = self.by_path.borrow();
        let found = by_path.range((path.to_owned(), 0)..);
        let found = found.take_while(|((own, _), _)| own.starts_with(path));
        found.filter_map(|(_, file)| file.upgrade()).collect()
    }
}

impl File {
    pub(super) fn new(
        folder: &Rc<Folder>,
        path: PathBuf,
        opened: fs::File,
        is_writable: bool,
    ) -> io::Result<Rc<File>> {
        let all = Rc::clone(&folder.files);
        all.last_serial.update(|serial| serial + 1);
        let file = Rc::new(File {
            serial: all.last_serial.get(),
            all,
            identity: Identity::of(&folder.on_host(&path), &Metadata::from_file(&opened)?),
            name: RefCell::new((Rc::clone(folder), path)),
            is_removed: Cell::new(false),
            is_writable: Cell::new(is_writable),
            body: RefCell::new(Body::Closed),
        });
        file.all.by_path.borrow_mut().insert(file.key(), Rc::downgrade(&file));
        file.adopt(opened);
        Ok(file)
    }

    pub(super) fn path(&self) -> PathBuf {
        let (folder, path) = &*self.name.borrow();
        folder.on_host(path)
    }

    fn key(&self) -> (PathBuf, u64) {
        (self.path(), self.serial)
    }

    fn adopt(self: &Rc<File>, opened: fs::File) {
        while DESCRIPTORS.load(Relaxed) >= *MOST_DESCRIPTORS && self.all.close_one() {}
        self.body.replace(Body::Open(Descriptor::new(opened)));
        self.all.open.borrow_mut().insert(self.serial, Rc::downgrade(self));
    }

    fn reopen(self: &Rc<File>, write: bool) -> io::Result<()> {
        let (folder, path) = self.name.borrow().clone();
        let opened = folder.open_descriptor(&path, write)?;
        // Off Unix an identity is a path, which a rename changes.
        if cfg!(unix) && Identity::of(&path, &Metadata::from_file(&opened)?) != self.identity {
            return Err(io::Error::other("another program has replaced it"));
        }
        self.is_writable.set(write);
        self.adopt(opened);
        Ok(())
    }

    fn close(&self) -> bool {
        let mut body = self.body.borrow_mut();
        let Body::Open(Descriptor(file)) = &mut *body else { return false };
        let next = if self.is_removed.get() { self.rescue(file) } else { Some(Body::Closed) };
        next.map(|next| *body = next).is_some()
    }

    /// The bytes of a file that no name leads to, if they fit.
    fn rescue(&self, file: &mut fs::File) -> Option<Body> {
        let found = Metadata::from_file(file).ok()?;
        let mut bytes = Vec::new();
        (native::links(&found).unwrap_or(0) == 0).then_some(())?;
        file.rewind().and_then(|()| self.resize_rescued(&mut bytes, found.len())).ok()?;
        let read = file.read_exact(&mut bytes);
        read.map(|()| Body::Rescued(bytes)).ok()
    }

    fn resize_rescued(&self, bytes: &mut Vec<u8>, size: u64) -> io::Result<()> {
        let total = (self.all.rescued.get() - bytes.len() as u64).saturating_add(size);
        if total > MOST_RESCUED {
            return Err(io::Error::other("too many removed files are open; raise `ulimit -n`"));
        }
        self.all.rescued.set(total);
        bytes.resize(size as usize, 0);
        Ok(())
    }

    pub fn allow_writing(self: &Rc<File>) -> io::Result<()> {
        if self.is_writable.get() { Ok(()) } else { self.reopen(true) }
    }

    /// Opens the file for good, since its name is about to be of no use.
    pub(super) fn pin(self: &Rc<File>) -> io::Result<()> {
        // The guest may still ask to write, through /proc/self/fd.
        let _ = self.allow_writing();
        self.with_body(|_| Ok(()))?;
        self.all.open.borrow_mut().remove(&self.serial);
        Ok(())
    }

    /// Lets a pinned file spare its descriptor again. Without a `name`, it has been removed.
    pub(super) fn settle(self: &Rc<File>, name: Option<(Rc<Folder>, PathBuf)>) {
        self.all.by_path.borrow_mut().remove(&self.key());
        self.is_removed.set(name.is_none());
        if let Some(name) = name {
            self.name.replace(name);
            self.all.by_path.borrow_mut().insert(self.key(), Rc::downgrade(self));
        }
        self.all.open.borrow_mut().insert(self.serial, Rc::downgrade(self));
    }

    fn with_body<T>(
        self: &Rc<File>,
        action: impl FnOnce(&mut Body) -> io::Result<T>,
    ) -> io::Result<T> {
        if matches!(*self.body.borrow(), Body::Closed) {
            // Whatever the reason is, the guest has done nothing to earn it.
            self.reopen(self.is_writable.get()).map_err(|error| {
                io::Error::other(format!("cannot open {} again: {error}", self.path().display()))
            })?;
        }
        action(&mut self.body.borrow_mut()).map_err(|error| super::at_path(&self.path(), &error))
    }

    /// Reads until `buffer` is full or the file ends.
    pub fn read_at(self: &Rc<File>, offset: u64, buffer: &mut [u8]) -> io::Result<usize> {
        self.with_body(|body| match body {
            Body::Open(Descriptor(file)) => {
                file.seek(SeekFrom::Start(offset))?;
                read_fully(file, buffer)
            }
            Body::Rescued(bytes) => bytes.get(offset as usize..).unwrap_or_default().read(buffer),
            Body::Closed => unreachable!("it was just opened"),
        })
    }

    /// [`File::read_at`] for a page fault, which has nobody to return an error to: one stops the run.
    pub fn read_mapped(self: &Rc<File>, offset: u64, buffer: &mut [u8]) -> bool {
        let failed = |error: io::Error| self.all.failure.replace(Some(error.to_string()));
        self.read_at(offset, buffer).map_err(failed).is_ok()
    }

    pub fn write_at(self: &Rc<File>, offset: u64, new: &[u8]) -> io::Result<()> {
        self.with_body(|body| match body {
            Body::Open(Descriptor(file)) => {
                file.seek(SeekFrom::Start(offset))?;
                file.write_all(new)
            }
            Body::Rescued(bytes) => {
                self.resize_rescued(bytes, (offset + new.len() as u64).max(bytes.len() as u64))?;
                (&mut bytes[offset as usize..]).write_all(new)
            }
            Body::Closed => unreachable!("it was just opened"),
        })
    }

    pub fn set_size(self: &Rc<File>, size: u64) -> io::Result<()> {
        self.with_body(|body| match body {
            Body::Open(Descriptor(file)) => file.set_len(size),
            Body::Rescued(bytes) => self.resize_rescued(bytes, size),
            Body::Closed => unreachable!("it was just opened"),
        })
    }
}

impl Drop for File {
    fn drop(&mut self) {
        self.all.by_path.borrow_mut().remove(&self.key());
        self.all.open.borrow_mut().remove(&self.serial);
        if let Body::Rescued(bytes) = self.body.get_mut() {
            self.all.rescued.update(|total| total - bytes.len() as u64);
        }
    }
}
