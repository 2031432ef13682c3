//! Leases: their holder gets a signal, and some time to finish, before another opens the file.

use polyemu_isa::linux::errno::*;

use super::locks::{F_RDLCK, F_UNLCK, F_WRLCK};
use crate::kernel::clock::SECOND;
use crate::kernel::files::FileId;
use crate::kernel::fs::InodeId;
use crate::kernel::kinds::regular::Regular;
use crate::kernel::wait::Queue;
use crate::kernel::{Kernel, Outcome, WAIT, ensure};

const BREAK_TIME: u64 = 45 * SECOND;

#[derive(Clone, Copy)]
pub struct Lease {
    kind: u64,
    process: u32,
    /// What it has to become, and by when.
    breaking: Option<(u64, u64)>,
}

impl Kernel {
    /// The leases on a file, after those whose time is up have been cut back.
    fn leases_on(&mut self, id: InodeId) -> Vec<(FileId, Lease)> {
        let (now, all) = (self.now(), (id, 0)..=(id, !0));
        let is_over = |_: &_, lease: &mut Lease| {
            if let Some((kind, _)) = lease.breaking.take_if(|(_, deadline)| *deadline <= now) {
                lease.kind = kind;
            }
            lease.kind == F_UNLCK
        };
        self.locks.leases.extract_if(all.clone(), is_over).for_each(drop);
        self.locks.leases.range(all).map(|(&(_, file), &lease)| (file, lease)).collect()
    }

    pub(in crate::kernel) fn end_lease(&mut self, id: InodeId, file: FileId) -> bool {
        let had_one = self.locks.leases.remove(&(id, file)).is_some();
        if had_one {
            self.wake(Queue::FileLocks);
        }
        had_one
    }

    pub(super) fn get_lease(&mut self, file: FileId) -> u64 {
        let leases = self.files[file].inode.map(|id| self.leases_on(id)).unwrap_or_default();
        let own = leases.into_iter().find(|lease| lease.0 == file).map(|lease| lease.1);
        own.map_or(F_UNLCK, |lease| lease.breaking.map_or(lease.kind, |(kind, _)| kind))
    }

    pub(super) fn set_lease(&mut self, file: FileId, kind: u64) -> Outcome {
        let &Regular(id) = self.files[file].kind().ok_or(EINVAL)?;
        let leases = self.leases_on(id);
        let is_free = match kind {
            F_RDLCK => self.tree[id].writers == 0,
            F_WRLCK => self.tree[id].opens == 1,
            F_UNLCK => return Ok(ensure(self.end_lease(id, file), EAGAIN).and(Ok(0))?),
            _ => return Err(EINVAL.into()),
        };
        let is_ending = |lease: &Lease| lease.breaking.is_some_and(|(kind, _)| kind == F_UNLCK);
        ensure(
            is_free && !leases.iter().any(|(other, lease)| *other != file && is_ending(lease)),
            EAGAIN,
        )?;
        let old = self.locks.leases.get(&(id, file)).and_then(|lease| lease.breaking);
        let breaking = old.filter(|&(target, _)| target != kind);
        self.locks
            .leases
            .insert((id, file), Lease { kind, process: self.current.process, breaking });
        self.wake(Queue::FileLocks);
        Ok(0)
    }

    /// Makes way for opening a file.
    pub(super) fn break_leases(&mut self, id: InodeId, writes: bool, waits: bool) -> Outcome<()> {
        let (target, mut first_deadline) = (if writes { F_UNLCK } else { F_RDLCK }, None);
        for (file, mut lease) in self.leases_on(id) {
            if !writes && lease.kind == F_RDLCK {
                continue;
            }
            if lease.breaking.is_none_or(|(kind, _)| kind < target) {
                lease.breaking = Some((target, self.now() + BREAK_TIME));
                self.locks.leases.insert((id, file), lease);
                self.signal_holder(file, lease.process);
            }
            let deadline = lease.breaking.map(|(_, deadline)| deadline);
            first_deadline = first_deadline.into_iter().chain(deadline).min();
        }
        if first_deadline.is_none() {
            return Ok(());
        }
        ensure(waits, EAGAIN)?;
        self.call.deadline = first_deadline;
        self.wait_on(Queue::FileLocks);
        Err(WAIT)
    }
}
