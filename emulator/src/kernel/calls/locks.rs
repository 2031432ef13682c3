//! Advisory file locks between the guest's processes. The host knows nothing of them.

use std::ops::Range;

use polyemu_isa::linux::errno::*;

use crate::kernel::files::FileId;
use crate::kernel::fs::InodeId;
use crate::kernel::wait::Queue;
use crate::kernel::{Abort, Interruption, Kernel, Outcome, ensure};

const F_GETLK: i32 = 5;
const F_SETLKW: i32 = 7;
const F_OFD_GETLK: i32 = 36;
const F_OFD_SETLKW: i32 = 38;
const F_RDLCK: u64 = 0;
const F_WRLCK: u64 = 1;
const F_UNLCK: u64 = 2;
const MAX_LOCKS: usize = 4096;

#[derive(Clone, Copy, PartialEq)]
pub enum LockOwner {
    Process(u32),
    File(FileId),
    /// Locks of `flock` meet only each other.
    Flock(FileId),
}

#[derive(Clone)]
pub struct Lock {
    inode: Option<InodeId>,
    owner: LockOwner,
    bytes: Range<u64>,
    /// `F_RDLCK`, `F_WRLCK`, or in a request `F_UNLCK`.
    kind: u64,
}

impl Lock {
    fn overlaps(&self, other: &Lock) -> bool {
        self.inode == other.inode
            && self.bytes.start < other.bytes.end
            && other.bytes.start < self.bytes.end
    }

    fn is_blocked_by(&self, held: &Lock) -> bool {
        let is_flock = |lock: &Lock| matches!(lock.owner, LockOwner::Flock(_));
        self.overlaps(held)
            && self.owner != held.owner
            && is_flock(self) == is_flock(held)
            && matches!((self.kind, held.kind), (F_WRLCK, _) | (F_RDLCK, F_WRLCK))
    }
}

impl Kernel {
    pub(in crate::kernel) fn drop_locks(&mut self, inode: Option<InodeId>, owner: LockOwner) {
        if self.locks.extract_if(.., |lock| lock.inode == inode && lock.owner == owner).count() > 0
        {
            self.wake(Queue::FileLocks);
        }
    }

    fn apply_lock(&mut self, lock: Lock, waits: bool) -> Outcome {
        if self.locks.iter().any(|held| lock.is_blocked_by(held)) {
            self.wait_on(Queue::FileLocks);
            return Err(if waits { Abort::Wait(Interruption::Restarts) } else { EAGAIN.into() });
        }
        ensure(self.locks.len() < MAX_LOCKS || lock.kind == F_UNLCK, ENOLCK)?;
        let replaced: Vec<_> = self
            .locks
            .extract_if(.., |held| held.owner == lock.owner && held.overlaps(&lock))
            .collect();
        for held in replaced {
            let rests = [held.bytes.start..lock.bytes.start, lock.bytes.end..held.bytes.end];
            self.locks.extend(
                rests
                    .into_iter()
                    .filter(|rest| !rest.is_empty())
                    .map(|bytes| Lock { bytes, ..held }),
            );
            self.wake(Queue::FileLocks);
        }
        self.locks.extend(Some(lock).filter(|lock| lock.kind != F_UNLCK));
        Ok(0)
    }

    pub(super) fn lock_whole_file(&mut self, fd: i32, operation: u32) -> Outcome {
        const LOCK_NB: u32 = 4;
        let id = self.file_id(fd)?;
        let kind = match operation & !LOCK_NB {
            1 => F_RDLCK,
            2 => F_WRLCK,
            8 => F_UNLCK,
            _ => return Err(EINVAL.into()),
        };
        let lock = Lock {
            inode: self.files[id].inode,
            owner: LockOwner::Flock(id),
            bytes: 0..u64::MAX,
            kind,
        };
        self.apply_lock(lock, operation & LOCK_NB == 0)
    }

    /// The locking commands of `fcntl`; `address` is that of a `struct flock`.
    pub(super) fn lock_range(&mut self, id: FileId, command: i32, address: u64) -> Outcome {
        let owner = match command {
            F_GETLK..=F_SETLKW => LockOwner::Process(self.current.process),
            F_OFD_GETLK..=F_OFD_SETLKW => LockOwner::File(id),
            _ => return Err(EINVAL.into()),
        };
        let [head, start, length, _] = self.read_words(address)?;
        let (file, kind) = (&self.files[id], head & 0xffff);
        let origins = [0, file.offset, file.inode.map_or(0, |inode| self.size_of(inode))];
        let origin = origins
            .get(usize::from((head >> 16) as u16))
            .filter(|_| kind <= F_UNLCK)
            .ok_or(EINVAL)?;
        let start = origin.checked_add_signed(start as i64).ok_or(EINVAL)?;
        let end = if length == 0 {
            u64::MAX
        } else {
            start.checked_add_signed(length as i64).ok_or(EINVAL)?
        };
        let lock = Lock { inode: file.inode, owner, bytes: start.min(end)..start.max(end), kind };
        if !matches!(command, F_GETLK | F_OFD_GETLK) {
            return self.apply_lock(lock, matches!(command, F_SETLKW | F_OFD_SETLKW));
        }
        match self.locks.iter().find(|held| lock.is_blocked_by(held)).cloned() {
            Some(Lock { owner, bytes, kind, .. }) => {
                let length = if bytes.end == u64::MAX { 0 } else { bytes.end - bytes.start };
                let holder =
                    if let LockOwner::Process(process) = owner { process } else { u32::MAX };
                self.write_words(address, &[kind, bytes.start, length, holder.into()])?;
            }
            None => self.write_bytes(address, &[F_UNLCK as u8, 0])?,
        }
        Ok(0)
    }
}
