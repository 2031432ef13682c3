//! System V semaphores. Whoever changes a set also carries out the operations that waited for the
//! change, so that a waiter cannot miss a value that holds only for a moment.

use std::collections::BTreeMap;

use polyemu_isa::linux::errno::*;

use super::table::*;
use crate::kernel::fs::{MAY_READ, MAY_WRITE};
use crate::kernel::wait::Queue;
use crate::kernel::{Abort, Interruption, Kernel, Outcome, ensure};

const SEM_UNDO: u32 = 0x1000;

const GETPID: i32 = 11;
const GETVAL: i32 = 12;
const GETALL: i32 = 13;
const GETNCNT: i32 = 14;
const GETZCNT: i32 = 15;
const SETVAL: i32 = 16;
const SETALL: i32 = 17;
const SEM_STAT: i32 = 18;
const SEM_INFO: i32 = 19;
const SEM_STAT_ANY: i32 = 20;

pub const LARGEST_SET: usize = 32000;
/// In all sets together.
pub const MAX_SEMAPHORES: usize = 1 << 20;
pub const MOST_OPERATIONS: usize = 500;
const LARGEST_VALUE: i32 = i16::MAX as i32;

/// A `struct sembuf`.
#[derive(Clone, Copy)]
pub struct SemaphoreOperation {
    index: usize,
    /// 0 waits for the value to be 0.
    change: i32,
    flags: u32,
}

#[derive(Clone, Copy, Default)]
struct Semaphore {
    value: i32,
    last_user: u32,
}

#[derive(Clone)]
pub struct SemaphoreSet {
    semaphores: Vec<Semaphore>,
    /// What to add when a process ends, by process and index.
    adjustments: BTreeMap<(u32, usize), i32>,
    operated: u64,
}

/// New values and adjustments by index, or the operation that has to wait.
type Plan = Result<BTreeMap<usize, (i32, i32)>, SemaphoreOperation>;

impl SemaphoreSet {
    fn plan(&self, process: u32, operations: &[SemaphoreOperation]) -> Result<Plan, Errno> {
        let mut planned = BTreeMap::new();
        for &operation @ SemaphoreOperation { index, change, flags } in operations {
            let (value, adjustment) = planned.entry(index).or_insert_with(|| {
                let adjustment = self.adjustments.get(&(process, index));
                (self.semaphores[index].value, adjustment.copied().unwrap_or(0))
            });
            if if change == 0 { *value != 0 } else { *value + change < 0 } {
                return ensure(flags & IPC_NOWAIT == 0, EAGAIN).and(Ok(Err(operation)));
            }
            *value += change;
            *adjustment -= if flags & SEM_UNDO != 0 { change } else { 0 };
            ensure(*value <= LARGEST_VALUE && i16::try_from(*adjustment).is_ok(), ERANGE)?;
        }
        Ok(Ok(planned))
    }

    /// Carries out all operations, or none. `None` if they have to wait.
    fn operate(
        &mut self,
        process: u32,
        operations: &[SemaphoreOperation],
        now: u64,
    ) -> Option<Result<u64, Errno>> {
        let planned = match self.plan(process, operations) {
            Ok(plan) => plan.ok()?,
            Err(errno) => return Some(Err(errno)),
        };
        let new = planned.iter().filter(|(index, (_, adjustment))| {
            *adjustment != 0 && !self.adjustments.contains_key(&(process, **index))
        });
        if self.adjustments.len() + new.count() > LARGEST_SET {
            return Some(Err(ENOMEM));
        }
        for (index, (value, adjustment)) in planned {
            self.semaphores[index] = Semaphore { value, last_user: process };
            match adjustment {
                0 => self.adjustments.remove(&(process, index)),
                _ => self.adjustments.insert((process, index), adjustment),
            };
        }
        self.operated = now;
        Some(Ok(0))
    }
}

impl Kernel {
    fn semaphore_count(&self) -> usize {
        self.ipc.semaphores.all().map(|set| set.semaphores.len()).sum()
    }

    pub(in crate::kernel) fn get_semaphores(&mut self, key: i32, n: i32, flags: u32) -> Outcome {
        let count = usize::try_from(n).ok().filter(|&count| count <= LARGEST_SET).ok_or(EINVAL)?;
        if let Some(set) = self.ipc.semaphores.find(key, flags)? {
            return Ok(ensure(count <= set.semaphores.len(), EINVAL).and(Ok(set.id as u64))?);
        }
        ensure(count > 0, EINVAL)?;
        ensure(self.semaphore_count() + count <= MAX_SEMAPHORES, ENOSPC)?;
        let semaphores = vec![Semaphore::default(); count];
        let set = SemaphoreSet { semaphores, adjustments: BTreeMap::new(), operated: 0 };
        Ok(self.ipc.semaphores.create(key, flags, self.real_seconds(), set))
    }

    pub(in crate::kernel) fn operate_semaphores(
        &mut self,
        id: i32,
        address: u64,
        count: u32,
        timeout: Option<u64>,
    ) -> Outcome {
        if !self.call.has_waited {
            ensure(count as usize <= MOST_OPERATIONS, E2BIG).and(ensure(count > 0, EINVAL))?;
            let bytes = self.read_bytes(address, 6 * count as usize)?;
            let operations: Vec<_> = bytes.as_chunks().0.iter().map(decode).collect();
            let alters = operations.iter().any(|operation| operation.change != 0);
            let size = self.ipc.semaphores.get(id, 0)?.semaphores.len();
            ensure(operations.iter().all(|operation| operation.index < size), EFBIG)?;
            let (process, now) = (self.current.process, self.real_seconds());
            let set = self.ipc.semaphores.get(id, if alters { MAY_WRITE } else { MAY_READ })?;
            if let Some(result) = set.operate(process, &operations, now) {
                self.serve_semaphore_waiters(id);
                return Ok(result?);
            }
            self.call.semaphore_operations = operations;
        }
        ensure(!self.times_out(timeout), EAGAIN)?;
        self.wait_on(Queue::Semaphores(id));
        Err(Abort::Wait(Interruption::Fails))
    }

    /// The threads that wait on a set, with their processes and operations.
    fn semaphore_waiters(&self, id: i32) -> Vec<(u32, u32, Vec<SemaphoreOperation>)> {
        let describe = |waiter| {
            let thread = self.threads.get(&waiter)?;
            Some((waiter, thread.id.process, thread.call.as_ref()?.semaphore_operations.clone()))
        };
        self.waiters(Queue::Semaphores(id)).filter_map(describe).collect()
    }

    fn serve_semaphore_waiters(&mut self, id: i32) {
        let (mut waiters, now) = (self.semaphore_waiters(id), self.real_seconds());
        // Those that wait for zero change nothing, so they go first.
        waiters.sort_by_key(|(.., operations)| operations.iter().any(|one| one.change != 0));
        while let Ok(set) = self.ipc.semaphores.get(id, 0)
            && let Some((index, result)) = (waiters.iter().enumerate())
                .find_map(|(index, waiter)| Some((index, set.operate(waiter.1, &waiter.2, now)?)))
        {
            self.complete_call(waiters.remove(index).0, result);
        }
    }

    /// Applies what the current process, which is ending, asked for with `SEM_UNDO`.
    pub(in crate::kernel) fn undo_semaphores(&mut self) {
        let process = self.current.process;
        let own = (process, 0)..=(process, usize::MAX);
        let sets = self.ipc.semaphores.all();
        let used = sets.filter(|set| set.adjustments.range(own.clone()).next().is_some());
        for id in used.map(|set| set.id).collect::<Vec<_>>() {
            let Ok(set) = self.ipc.semaphores.get(id, 0) else { continue };
            let SemaphoreSet { semaphores, adjustments, .. } = &mut **set;
            for ((_, index), adjustment) in adjustments.extract_if(own.clone(), |_, _| true) {
                let value = (semaphores[index].value + adjustment).clamp(0, LARGEST_VALUE);
                semaphores[index] = Semaphore { value, last_user: process };
            }
            self.serve_semaphore_waiters(id);
        }
    }

    pub(in crate::kernel) fn control_semaphores(
        &mut self,
        id: i32,
        index: i32,
        command: i32,
        argument: u64,
    ) -> Outcome {
        let (index, now) = (index as usize, self.real_seconds());
        match command {
            IPC_INFO | SEM_INFO => self.report_semaphore_limits(command, argument),
            IPC_STAT | SEM_STAT | SEM_STAT_ANY => {
                let access = if command == SEM_STAT_ANY { 0 } else { MAY_READ };
                let (set, result) = self.ipc.semaphores.inspect(command, id, access)?;
                let rest = [set.operated, 0, set.changed, 0, set.semaphores.len() as u64, 0, 0];
                Ok(self.write_words(argument, &set.status(&rest)).and(Ok(result))?)
            }
            IPC_SET => {
                let given = self.read_words::<13>(argument)?;
                Ok(self.ipc.semaphores.get(id, 0)?.set_permissions(&given, now).and(Ok(0))?)
            }
            IPC_RMID => {
                self.ipc.semaphores.remove(id)?;
                for (thread, ..) in self.semaphore_waiters(id) {
                    self.complete_call(thread, Err(EIDRM));
                }
                Ok(0)
            }
            GETALL => {
                let all = self.ipc.semaphores.get(id, MAY_READ)?.semaphores.iter();
                let bytes: Vec<_> = all.flat_map(|one| (one.value as u16).to_le_bytes()).collect();
                Ok(self.write_bytes(argument, &bytes).and(Ok(0))?)
            }
            SETALL => {
                let count = self.ipc.semaphores.get(id, MAY_WRITE)?.semaphores.len();
                let bytes = self.read_bytes(argument, 2 * count)?;
                let values = bytes.as_chunks().0.iter().map(|&two| u16::from_le_bytes(two).into());
                self.set_semaphores(id, 0, &values.collect::<Vec<_>>())
            }
            SETVAL => self.set_semaphores(id, index, &[argument as i32]),
            GETPID | GETVAL | GETNCNT | GETZCNT => {
                let waiters = self.semaphore_waiters(id);
                let set = self.ipc.semaphores.get(id, MAY_READ)?;
                let semaphore = set.semaphores.get(index).ok_or(EINVAL)?;
                let blocking = waiters.iter().filter_map(|w| set.plan(w.1, &w.2).ok()?.err());
                let wanted = (index, command == GETZCNT);
                Ok(match command {
                    GETPID => semaphore.last_user.into(),
                    GETVAL => semaphore.value as u64,
                    _ => {
                        blocking.filter(|one| (one.index, one.change == 0) == wanted).count() as u64
                    }
                })
            }
            _ => Err(EINVAL.into()),
        }
    }

    fn set_semaphores(&mut self, id: i32, first: usize, values: &[i32]) -> Outcome {
        ensure(values.iter().all(|value| (0..=LARGEST_VALUE).contains(value)), ERANGE)?;
        let (last_user, now) = (self.current.process, self.real_seconds());
        let set = self.ipc.semaphores.get(id, MAY_WRITE)?;
        let indices = first..first.saturating_add(values.len());
        let semaphores = set.semaphores.get_mut(indices.clone()).ok_or(EINVAL)?;
        for (semaphore, &value) in semaphores.iter_mut().zip(values) {
            *semaphore = Semaphore { value, last_user };
        }
        set.adjustments.retain(|(_, index), _| !indices.contains(index));
        set.changed = now;
        self.serve_semaphore_waiters(id);
        Ok(0)
    }

    /// Fills a `struct seminfo`.
    fn report_semaphore_limits(&mut self, command: i32, address: u64) -> Outcome {
        const UNDO_SIZE: usize = 20;
        let (all, largest) = (MAX_SEMAPHORES, LARGEST_VALUE as usize);
        let (sets, used) = match command {
            SEM_INFO => (self.ipc.semaphores.all().count(), self.semaphore_count()),
            _ => (UNDO_SIZE, largest),
        };
        let limits = [all, MAX_OBJECTS, all, all, LARGEST_SET, MOST_OPERATIONS, MOST_OPERATIONS];
        let fields = limits.into_iter().chain([sets, largest, used]);
        let bytes: Vec<_> = fields.flat_map(|field| (field as u32).to_le_bytes()).collect();
        Ok(self.write_bytes(address, &bytes).and(Ok(self.ipc.semaphores.highest_index()))?)
    }

    /// /proc/sysvipc/sem.
    pub(in crate::kernel) fn list_semaphores(&mut self) -> String {
        let rows = (self.ipc.semaphores.all())
            .map(|set| set.row(&[set.semaphores.len() as u64], &[set.operated, set.changed]));
        format!("key semid perms nsems uid gid cuid cgid otime ctime\n{}", rows.collect::<String>())
    }
}

fn decode(&[a, b, c, d, e, f]: &[u8; 6]) -> SemaphoreOperation {
    SemaphoreOperation {
        index: u16::from_le_bytes([a, b]).into(),
        change: i16::from_le_bytes([c, d]).into(),
        flags: u16::from_le_bytes([e, f]).into(),
    }
}
