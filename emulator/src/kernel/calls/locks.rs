//! Advisory file locks between the guest's processes. The host knows nothing of them.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use polyemu_isa::linux::errno::*;

use super::leases::Lease;
use crate::kernel::files::{FileId, O_PATH};
use crate::kernel::fs::InodeId;
use crate::kernel::wait::Queue;
use crate::kernel::{Kernel, Outcome, WAIT, ensure};

const F_GETLK: i32 = 5;
const F_SETLKW: i32 = 7;
const F_OFD_GETLK: i32 = 36;
const F_OFD_SETLKW: i32 = 38;
const F_SETLEASE: i32 = 1024;
const F_GETLEASE: i32 = 1025;
const F_NOTIFY: i32 = 1026;
const F_ADD_SEALS: i32 = 1033;
const F_GET_SEALS: i32 = 1034;
pub const F_RDLCK: u64 = 0;
pub const F_WRLCK: u64 = 1;
pub const F_UNLCK: u64 = 2;
const MAX_LOCKS: usize = 16384;
/// Just past the last byte that a file can have.
const END: u64 = 1 << 63;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum LockOwner {
    Process(u32),
    File(FileId),
    /// Locks of `flock` meet only each other.
    Flock(FileId),
}

/// What is locked.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Subject {
    Inode(InodeId),
    /// A pipe or the like, by the number that `fstat` gives.
    Anonymous(u64),
}

#[derive(Clone)]
pub struct Lock {
    subject: Subject,
    owner: LockOwner,
    bytes: Range<u64>,
    /// `F_RDLCK`, `F_WRLCK`, or in a request `F_UNLCK`.
    kind: u64,
}

#[derive(Clone, Default)]
pub struct Locks {
    held: BTreeMap<Subject, Vec<Lock>>,
    count: usize,
    pub(super) leases: BTreeMap<(InodeId, FileId), Lease>,
}

impl Lock {
    fn overlaps(&self, other: &Lock) -> bool {
        self.bytes.start < other.bytes.end && other.bytes.start < self.bytes.end
    }

    fn continues(&self, other: &Lock) -> bool {
        self.kind == other.kind
            && self.bytes.start <= other.bytes.end
            && other.bytes.start <= self.bytes.end
    }
}

impl Locks {
    fn blockers<'a>(&'a self, wanted: &'a Lock) -> impl Iterator<Item = &'a Lock> {
        let is_flock = |lock: &Lock| matches!(lock.owner, LockOwner::Flock(_));
        self.held.get(&wanted.subject).into_iter().flatten().filter(move |held| {
            wanted.overlaps(held)
                && wanted.owner != held.owner
                && is_flock(wanted) == is_flock(held)
                && matches!((wanted.kind, held.kind), (F_WRLCK, _) | (F_RDLCK, F_WRLCK))
        })
    }

    /// Puts `lock` in place of what its owner had there, and tells whether that gave up anything.
    fn set(&mut self, mut lock: Lock) -> bool {
        let held = self.held.entry(lock.subject).or_default();
        self.count -= held.len();
        let is_met = |old: &mut Lock| {
            old.owner == lock.owner && (old.overlaps(&lock) || old.continues(&lock))
        };
        let (met, bytes): (Vec<_>, _) = (held.extract_if(.., is_met).collect(), lock.bytes.clone());
        let (alike, others): (Vec<_>, Vec<_>) = met.iter().partition(|old| old.kind == lock.kind);
        for old in alike {
            lock.bytes = lock.bytes.start.min(old.bytes.start)..lock.bytes.end.max(old.bytes.end);
        }
        for &old in &others {
            let rests = [old.bytes.start..bytes.start, bytes.end..old.bytes.end];
            let rests = rests.into_iter().filter(|rest| !rest.is_empty());
            held.extend(rests.map(|bytes| Lock { bytes, ..*old }));
        }
        held.extend(Some(lock.clone()).filter(|lock| lock.kind != F_UNLCK));
        self.count += held.len();
        if held.is_empty() {
            self.held.remove(&lock.subject);
        }
        !others.is_empty()
    }
}

impl Kernel {
    fn whole_file(&self, file: FileId, owner: LockOwner, kind: u64) -> Lock {
        let anonymous = || Subject::Anonymous(self.identity(file).number);
        let subject = self.files[file].inode.map_or_else(anonymous, Subject::Inode);
        Lock { subject, owner, bytes: 0..END, kind }
    }

    pub(in crate::kernel) fn drop_locks(&mut self, file: FileId, owner: LockOwner) {
        let may_hold = self.locks.count > 0 && self.files[file].flags & O_PATH == 0;
        if may_hold && self.locks.set(self.whole_file(file, owner, F_UNLCK)) {
            self.wake(Queue::FileLocks);
        }
    }

    /// Whether the holders of what a process wants wait, in the end, for that process.
    fn would_deadlock(&self, lock: &Lock) -> bool {
        let calls = self.live_threads().filter_map(|thread| thread.call.as_ref());
        let awaited: Vec<_> = calls.filter_map(|call| call.lock.as_ref()).collect();
        let (mut seen, mut remaining) = (BTreeSet::new(), vec![lock]);
        while let Some(wanted) = remaining.pop() {
            for holder in self.locks.blockers(wanted).filter(|held| seen.insert(held.owner)) {
                remaining.extend(awaited.iter().filter(|next| next.owner == holder.owner));
            }
        }
        seen.contains(&lock.owner)
    }

    fn apply_lock(&mut self, lock: Lock, waits: bool) -> Outcome {
        if self.locks.blockers(&lock).next().is_some() {
            ensure(waits, EAGAIN)?;
            // The other owners are open files, which any process may unlock.
            if matches!(lock.owner, LockOwner::Process(_)) {
                ensure(!self.would_deadlock(&lock), EDEADLK)?;
                self.call.lock = Some(lock);
            }
            self.wait_on(Queue::FileLocks);
            return Err(WAIT);
        }
        // Unlocking the middle of a range makes two of it.
        let room = if lock.kind == F_UNLCK { 2 * MAX_LOCKS } else { MAX_LOCKS };
        ensure(self.locks.count < room || lock.bytes == (0..END) && lock.kind == F_UNLCK, ENOLCK)?;
        if self.locks.set(lock) {
            self.wake(Queue::FileLocks);
        }
        Ok(0)
    }

    pub(super) fn lock_whole_file(&mut self, fd: i32, operation: u32) -> Outcome {
        const LOCK_NB: u32 = 4;
        let kind = match operation & !LOCK_NB {
            1 => F_RDLCK,
            2 => F_WRLCK,
            8 => F_UNLCK,
            _ => return Err(EINVAL.into()),
        };
        let file = self.hold_file(fd)?;
        let lock = self.whole_file(file, LockOwner::Flock(file), kind);
        // A change of kind gives up the old lock first, so two readers can both turn to writing.
        if self.locks.blockers(&lock).next().is_some() {
            self.drop_locks(file, lock.owner);
        }
        self.apply_lock(lock, operation & LOCK_NB == 0)
    }

    /// The commands of `fcntl` that concern the file rather than the descriptor.
    pub(super) fn control_stored_file(&mut self, fd: i32, command: i32, argument: u64) -> Outcome {
        let file = self.usable_file(fd)?;
        if matches!(command, F_SETLEASE | F_NOTIFY) {
            self.files[file].owner.fd = fd;
        }
        match command {
            F_GETLK..=F_SETLKW | F_OFD_GETLK..=F_OFD_SETLKW => {
                self.lock_range(file, command, argument)
            }
            F_SETLEASE => self.set_lease(file, argument & 0xffff_ffff),
            F_GETLEASE => Ok(self.get_lease(file)),
            F_NOTIFY => self.watch_directory(file, argument as u32),
            F_ADD_SEALS => self.add_seals(file, argument as u32),
            F_GET_SEALS => self.get_seals(file),
            _ => Err(EINVAL.into()),
        }
    }

    /// The bytes that the fields of a `struct flock` stand for.
    fn lock_bytes(
        &self,
        file: FileId,
        whence: u16,
        start: i64,
        length: i64,
    ) -> Result<Range<u64>, Errno> {
        let file = &self.files[file];
        let origins = [0, file.offset, file.inode.map_or(0, |inode| self.size_of(inode))];
        let start =
            i128::from(*origins.get(usize::from(whence)).ok_or(EINVAL)?) + i128::from(start);
        let end = if length == 0 { END.into() } else { start + i128::from(length) };
        ensure(start < END.into(), EOVERFLOW).and(ensure(start.min(end) >= 0, EINVAL))?;
        ensure(end <= END.into(), EOVERFLOW).and(Ok(start.min(end) as u64..start.max(end) as u64))
    }

    fn lock_range(&mut self, file: FileId, command: i32, address: u64) -> Outcome {
        let [head, start, length, process] = self.read_words(address)?;
        let (kind, only_asks) = (head & 0xffff, matches!(command, F_GETLK | F_OFD_GETLK));
        ensure(command != F_GETLK || kind < F_UNLCK, EINVAL)?;
        let bytes = self.lock_bytes(file, (head >> 16) as u16, start as i64, length as i64)?;
        let is_allowed = match kind {
            F_RDLCK => self.files[file].is_readable(),
            F_WRLCK => self.files[file].is_writable(),
            _ => ensure(kind == F_UNLCK, EINVAL).and(Ok(true))?,
        };
        ensure(is_allowed || only_asks, EBADF)?;
        let owner = match command {
            ..F_OFD_GETLK => LockOwner::Process(self.current.process),
            _ => ensure(process as u32 == 0, EINVAL).and(Ok(LockOwner::File(file)))?,
        };
        let lock = Lock { bytes, ..self.whole_file(file, owner, kind) };
        if !only_asks {
            return self.apply_lock(lock, matches!(command, F_SETLKW | F_OFD_SETLKW));
        }
        match self.locks.blockers(&lock).min_by_key(|held| held.bytes.start).cloned() {
            Some(Lock { owner, bytes, kind, .. }) => {
                let length = if bytes.end == END { 0 } else { bytes.end - bytes.start };
                let holder =
                    if let LockOwner::Process(process) = owner { process } else { u32::MAX };
                self.write_words(address, &[kind, bytes.start, length, holder.into()])?;
            }
            None => self.write_bytes(address, &[F_UNLCK as u8, 0])?,
        }
        Ok(0)
    }
}
