//! The kinds of open file. Each is one type in one file, behind the operations of [`FileKind`].
//!
//! An operation needs the whole kernel, so it gets the id of its file in place of `self`, and
//! borrows its state with [`Kernel::state`] for as long as it needs that.

pub mod device;
pub mod directory;
pub mod epoll;
pub mod event;
pub mod inotify;
pub mod master;
pub mod path;
pub mod pipe;
pub mod process;
pub mod regular;
pub mod signal;
pub mod socket;
pub mod stream;
pub mod terminal;
pub mod text;
pub mod timer;

use std::any::Any;
use std::collections::VecDeque;

use polyemu_isa::linux::errno::*;

use super::calls::Transfer;
use super::files::FileId;
use super::wait::Queue;
use super::{Kernel, Outcome};

/// With `POLLRDNORM` and `POLLWRNORM`, which always go with them.
pub const POLLIN: u32 = 0x41;
pub const POLLOUT: u32 = 0x104;
pub const POLLPRI: u32 = 2;
pub const POLLERR: u32 = 8;
pub const POLLHUP: u32 = 0x10;
pub const POLLWRBAND: u32 = 0x200;
pub const POLLRDHUP: u32 = 0x2000;

pub const TIOCOUTQ: u32 = 0x5411;
pub const FIONREAD: u32 = 0x541b;

/// `events` if the condition holds, and otherwise none.
pub fn events_if(condition: bool, events: u32) -> u32 {
    if condition { events } else { 0 }
}

/// Up to `count` of `bytes` after `skipped`.
pub fn part_of(bytes: &VecDeque<u8>, skipped: usize, count: usize) -> Vec<u8> {
    let ((front, back), end) = (bytes.as_slices(), bytes.len().min(skipped.saturating_add(count)));
    let split = front.len();
    let in_back = skipped.max(split) - split..end.max(split) - split;
    [&front[skipped.min(split)..end.min(split)], &back[in_back]].concat()
}

/// What `fstat` and /proc tell of an open file that has no inode in the tree.
pub struct Identity {
    /// One of the `S_IF*`, or 0.
    pub file_type: u32,
    pub number: u64,
    /// Where its link in /proc/self/fd leads.
    pub name: String,
}

impl Identity {
    pub fn anonymous(kind: &str) -> Identity {
        Identity { file_type: 0, number: 4, name: format!("anon_inode:[{kind}]") }
    }
}

/// The callers check the access mode, move the offset, copy to and from the guest, and raise
/// SIGPIPE. If `read` or `write` returns [`WAIT`](super::WAIT), they sleep on the file's `queues`
/// or fail with `EAGAIN`.
pub trait FileKind: Clone + 'static {
    /// Its bytes have offsets, so `pread` works. Such a file never waits, and `epoll` refuses it.
    const HAS_OFFSETS: bool = false;
    /// Time or the host can make it ready, and `poll` has to be asked for that to be noticed.
    const IS_SAMPLED: bool = false;

    /// Up to `count` bytes. None are the end of the file.
    fn read(_: &mut Kernel, _: FileId, _offset: u64, _count: usize) -> Outcome<Vec<u8>> {
        Err(EINVAL.into())
    }

    /// Takes at least one of `bytes`, and tells how many.
    fn write(_: &mut Kernel, _: FileId, _offset: u64, _bytes: &[u8]) -> Outcome<usize> {
        Err(EINVAL.into())
    }

    /// A whole `read` call. Only a kind that has rules of its own for waiting replaces this.
    fn read_to_guest(kernel: &mut Kernel, file: FileId, transfer: &Transfer) -> Outcome {
        kernel.read_in_chunks(file, transfer)
    }

    fn write_from_guest(kernel: &mut Kernel, file: FileId, transfer: &Transfer) -> Outcome {
        kernel.write_in_chunks(file, transfer)
    }

    /// The offset that `lseek` leads to.
    fn seek(kernel: &mut Kernel, file: FileId, offset: i64, whence: i32) -> Result<u64, Errno> {
        match Self::HAS_OFFSETS {
            true => kernel.offset_from(file, offset, whence),
            false => kernel.is_anonymous(file).then_some(0).ok_or(ESPIPE),
        }
    }

    /// The `POLL*` events that hold now.
    fn poll(_: &mut Kernel, _: FileId) -> u32 {
        POLLIN | POLLOUT
    }

    /// The queues that are woken when `poll` gains an event.
    fn queues(_: &Kernel, file: FileId) -> Vec<Queue> {
        vec![Queue::File(file)]
    }

    fn ioctl(_: &mut Kernel, _: FileId, _request: u32, _argument: u64) -> Outcome {
        Err(ENOTTY.into())
    }

    fn identity(_: &Kernel, _: FileId) -> Identity {
        Identity::anonymous("file")
    }

    /// The file has just entered the table.
    fn opened(_: &mut Kernel, _: FileId) {}

    /// Its last reference has gone, and it is about to leave the table.
    fn close(_: &mut Kernel, _: FileId) {}
}

/// A [`FileKind`] for callers that do not know its type.
pub struct Operations {
    pub has_offsets: bool,
    pub is_sampled: bool,
    pub read: fn(&mut Kernel, FileId, u64, usize) -> Outcome<Vec<u8>>,
    pub write: fn(&mut Kernel, FileId, u64, &[u8]) -> Outcome<usize>,
    pub read_to_guest: fn(&mut Kernel, FileId, &Transfer) -> Outcome,
    pub write_from_guest: fn(&mut Kernel, FileId, &Transfer) -> Outcome,
    pub seek: fn(&mut Kernel, FileId, i64, i32) -> Result<u64, Errno>,
    pub poll: fn(&mut Kernel, FileId) -> u32,
    pub queues: fn(&Kernel, FileId) -> Vec<Queue>,
    pub ioctl: fn(&mut Kernel, FileId, u32, u64) -> Outcome,
    pub identity: fn(&Kernel, FileId) -> Identity,
    pub opened: fn(&mut Kernel, FileId),
    pub close: fn(&mut Kernel, FileId),
}

/// A value of any [`FileKind`].
pub trait AnyKind: Any {
    fn operations(&self) -> &'static Operations;
    fn duplicate(&self) -> Box<dyn AnyKind>;
}

impl<K: FileKind> AnyKind for K {
    fn operations(&self) -> &'static Operations {
        &Operations {
            has_offsets: K::HAS_OFFSETS,
            is_sampled: K::IS_SAMPLED,
            read: K::read,
            write: K::write,
            read_to_guest: K::read_to_guest,
            write_from_guest: K::write_from_guest,
            seek: K::seek,
            poll: K::poll,
            queues: K::queues,
            ioctl: K::ioctl,
            identity: K::identity,
            opened: K::opened,
            close: K::close,
        }
    }

    fn duplicate(&self) -> Box<dyn AnyKind> {
        Box::new(self.clone())
    }
}

impl Clone for Box<dyn AnyKind> {
    fn clone(&self) -> Self {
        self.duplicate()
    }
}

impl Kernel {
    pub(super) fn operations(&self, file: FileId) -> &'static Operations {
        self.files[file].operations()
    }

    /// The state of a file that is known to be a `K`.
    pub(super) fn state<K: FileKind>(&self, file: FileId) -> &K {
        self.files[file].kind().expect("the caller knows the kind")
    }

    pub(super) fn state_mut<K: FileKind>(&mut self, file: FileId) -> &mut K {
        self.files[file].kind_mut().expect("the caller knows the kind")
    }

    pub(super) fn readiness(&mut self, file: FileId) -> u32 {
        (self.operations(file).poll)(self, file)
    }

    pub(super) fn identity(&self, file: FileId) -> Identity {
        (self.operations(file).identity)(self, file)
    }

    /// Whether it is an event counter, a timer or the like, whose contents are records.
    pub(super) fn is_anonymous(&self, file: FileId) -> bool {
        self.files[file].inode.is_none() && self.identity(file).file_type == 0
    }

    /// The answer of an `ioctl` that gives one `int`.
    pub(super) fn report_int(&mut self, address: u64, value: usize) -> Outcome {
        Ok(self.write_u32(address, value.min(i32::MAX as usize) as u32).and(Ok(0))?)
    }
}
