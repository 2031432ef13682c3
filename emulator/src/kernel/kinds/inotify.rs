//! The files of `inotify`, which queue what their watches hear.

use std::collections::{BTreeMap, VecDeque};

use polyemu_isa::linux::errno::*;

use super::{FIONREAD, FileKind, Identity, POLLIN, events_if};
use crate::kernel::files::{FileId, O_CLOEXEC, O_NONBLOCK, O_RDONLY};
use crate::kernel::fs::watches::*;
use crate::kernel::fs::{AT_FDCWD, AT_SYMLINK_NOFOLLOW, InodeId, MAY_READ};
use crate::kernel::wait::Queue;
use crate::kernel::{Kernel, Outcome, WAIT, ensure};

const IN_UNMOUNT: u32 = 0x2000;
const IN_Q_OVERFLOW: u32 = 0x4000;
const IN_IGNORED: u32 = 0x8000;
const IN_ONLYDIR: u32 = 0x100_0000;
const IN_DONT_FOLLOW: u32 = 0x200_0000;
const IN_MASK_CREATE: u32 = 0x1000_0000;
const IN_MASK_ADD: u32 = 0x2000_0000;
/// What a watch remembers of its mask.
const KEPT: u32 = IN_ALL_EVENTS | IN_EXCL_UNLINK | IN_ONESHOT;
const KNOWN: u32 = KEPT
    | (IN_UNMOUNT | IN_Q_OVERFLOW | IN_IGNORED | IN_ISDIR)
    | (IN_ONLYDIR | IN_DONT_FOLLOW | IN_MASK_CREATE | IN_MASK_ADD);

const MAX_INSTANCES: usize = 128;
const MAX_EVENTS: usize = 16384;

#[derive(Clone, Default)]
pub struct Inotify {
    watched: BTreeMap<i32, InodeId>,
    last_watch: i32,
    /// Each is an `inotify_event`.
    events: VecDeque<Vec<u8>>,
    /// The queue holds the event that says that others were lost.
    has_overflowed: bool,
}

fn record(watch: i32, event: u32, cookie: u32, name: &[u8]) -> Vec<u8> {
    let length = if name.is_empty() { 0 } else { (name.len() + 1).next_multiple_of(16) };
    let mut record = [watch as u32, event, cookie, length as u32].map(u32::to_le_bytes).concat();
    record.extend(name);
    record.resize(16 + length, 0);
    record
}

impl FileKind for Inotify {
    fn read(kernel: &mut Kernel, file: FileId, _: u64, count: usize) -> Outcome<Vec<u8>> {
        let Inotify { events, has_overflowed, .. } = kernel.state_mut(file);
        ensure(events.front().ok_or(WAIT)?.len() <= count, EINVAL)?;
        let (mut bytes, overflow) = (Vec::new(), record(-1, IN_Q_OVERFLOW, 0, b""));
        while let Some(event) = events.pop_front_if(|event| bytes.len() + event.len() <= count) {
            *has_overflowed &= event != overflow;
            bytes.extend(event);
        }
        Ok(bytes)
    }

    fn seek(_: &mut Kernel, _: FileId, _: i64, _: i32) -> Result<u64, Errno> {
        Ok(0)
    }

    fn poll(kernel: &mut Kernel, file: FileId) -> u32 {
        events_if(!kernel.state::<Self>(file).events.is_empty(), POLLIN)
    }

    fn ioctl(kernel: &mut Kernel, file: FileId, request: u32, argument: u64) -> Outcome {
        ensure(request == FIONREAD, ENOTTY)?;
        kernel.report_int(argument, kernel.state::<Self>(file).events.iter().map(Vec::len).sum())
    }

    fn identity(_: &Kernel, _: FileId) -> Identity {
        Identity { name: "anon_inode:inotify".to_owned(), ..Identity::anonymous("") }
    }

    fn opened(kernel: &mut Kernel, _: FileId) {
        kernel.watches.instances += 1;
    }

    fn close(kernel: &mut Kernel, file: FileId) {
        kernel.watches.instances -= 1;
        for id in std::mem::take(&mut kernel.state_mut::<Self>(file).watched).into_values() {
            kernel.watches.all.remove(&(id, file));
        }
    }
}

impl Kernel {
    pub(in crate::kernel) fn create_inotify(&mut self, flags: u32) -> Outcome {
        ensure(flags & !(O_CLOEXEC | O_NONBLOCK) == 0, EINVAL)?;
        ensure(self.watches.instances < MAX_INSTANCES, EMFILE)?;
        Ok(self.install(Inotify::default(), None, flags | O_RDONLY)? as u64)
    }

    fn inotify_file(&self, fd: i32) -> Result<FileId, Errno> {
        let file = self.usable_file(fd)?;
        ensure(self.files[file].is::<Inotify>(), EINVAL).and(Ok(file))
    }

    pub(in crate::kernel) fn add_inotify_watch(
        &mut self,
        fd: i32,
        path: u64,
        mask: u32,
    ) -> Outcome {
        ensure(mask != 0 && mask & !KNOWN == 0, EINVAL)?;
        let file = self.inotify_file(fd)?;
        let has = |flags| mask & flags == flags;
        ensure(!has(IN_MASK_ADD | IN_MASK_CREATE), EINVAL)?;
        let flags = if has(IN_DONT_FOLLOW) { AT_SYMLINK_NOFOLLOW } else { 0 };
        let id = self.inode_at(AT_FDCWD, path, flags)?;
        ensure(!has(IN_ONLYDIR) || self.tree[id].is_directory(), ENOTDIR)?;
        ensure(self.tree[id].permits(MAY_READ), EACCES)?;
        let (watch, old) = match self.watches.all.get(&(id, file)) {
            Some(_) if has(IN_MASK_CREATE) => return Err(EEXIST.into()),
            Some(&Watch { mask, listener: Listener::Inotify(watch) }) => (watch, mask),
            _ => (self.state::<Inotify>(file).last_watch.checked_add(1).ok_or(ENOSPC)?, 0),
        };
        let mask = mask & KEPT | if has(IN_MASK_ADD) { old } else { 0 };
        self.watches.add(id, file, Watch { mask, listener: Listener::Inotify(watch) })?;
        let inotify = self.state_mut::<Inotify>(file);
        inotify.last_watch = inotify.last_watch.max(watch);
        inotify.watched.insert(watch, id);
        Ok(watch as u64)
    }

    pub(in crate::kernel) fn remove_inotify_watch(&mut self, fd: i32, watch: i32) -> Outcome {
        let file = self.inotify_file(fd)?;
        let id = *self.state::<Inotify>(file).watched.get(&watch).ok_or(EINVAL)?;
        self.end_watch(id, file);
        Ok(0)
    }

    pub(in crate::kernel) fn forget_watch(&mut self, file: FileId, watch: i32) {
        self.state_mut::<Inotify>(file).watched.remove(&watch);
        self.queue_event(file, watch, IN_IGNORED, 0, b"");
    }

    /// An event that repeats the last one is dropped.
    pub(in crate::kernel) fn queue_event(
        &mut self,
        file: FileId,
        watch: i32,
        event: u32,
        cookie: u32,
        name: &[u8],
    ) {
        let Inotify { events, has_overflowed, .. } = self.state_mut(file);
        let record = match events.len() {
            ..MAX_EVENTS => record(watch, event, cookie, name),
            _ if std::mem::replace(has_overflowed, true) => return,
            _ => record(-1, IN_Q_OVERFLOW, 0, b""),
        };
        if events.back() != Some(&record) {
            events.push_back(record);
            self.wake(Queue::File(file));
        }
    }
}
