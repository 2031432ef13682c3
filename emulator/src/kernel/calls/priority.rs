//! Priorities, policies and affinity. They are checked, inherited and read back as on Linux, but
//! change no interleaving.

use polyemu_isa::linux::errno::*;

use super::time::Unit;
use crate::ThreadId;
use crate::kernel::task::{Attributes, INIT};
use crate::kernel::user::{pair, to_bytes};
use crate::kernel::{Kernel, Outcome, USER_ID, ensure};
use crate::memory::PAGE;

const SCHED_OTHER: u32 = 0;
const SCHED_FIFO: u32 = 1;
const SCHED_RR: u32 = 2;
const SCHED_BATCH: u32 = 3;
const SCHED_IDLE: u32 = 5;
const SCHED_DEADLINE: u32 = 6;
const SCHED_RESET_ON_FORK: u32 = 0x4000_0000;

const FLAG_RESET_ON_FORK: u64 = 1;
const FLAG_KEEP_POLICY: u64 = 8;
const FLAG_KEEP_PARAMS: u64 = 0x10;
/// Of a `struct sched_attr`, in its first and its present version.
const FIRST_SIZE: u32 = 48;
const FULL_SIZE: u32 = 56;

const PRIO_PROCESS: i32 = 0;
const PRIO_PGRP: i32 = 1;
const PRIO_USER: i32 = 2;
const IO_CLASS_SHIFT: u32 = 13;
/// The average of the scheduler's, in nanoseconds.
const TIME_SLICE: u64 = 150_000;

/// The lowest and the highest priority of a policy.
pub fn priorities(policy: u32) -> Result<[u64; 2], Errno> {
    match policy {
        SCHED_FIFO | SCHED_RR => Ok([1, 99]),
        SCHED_OTHER | SCHED_BATCH | SCHED_IDLE | SCHED_DEADLINE => Ok([0, 0]),
        _ => Err(EINVAL),
    }
}

impl Attributes {
    pub fn for_child(&self) -> Attributes {
        Attributes { resets_on_fork: false, first_timer_slack: self.timer_slack, ..self.clone() }
    }
}

impl Kernel {
    pub(super) fn yield_turn(&mut self) -> Outcome {
        self.progress.slice_end = 0;
        Ok(0)
    }

    fn scheduled_task(&self, id: i32) -> Result<ThreadId, Errno> {
        ensure(id >= 0, EINVAL).and(self.find_task(id))
    }

    /// The threads that `which` and `who` of `getpriority` stand for.
    fn chosen_tasks(&self, which: i32, who: i32) -> Result<Vec<ThreadId>, Errno> {
        let group = if who == 0 { self.process().group } else { who as u32 };
        let all = self.live_threads().map(|thread| thread.id);
        let tasks: Vec<_> = match which {
            PRIO_PROCESS => vec![self.find_task(who)?],
            PRIO_PGRP => all.filter(|id| self.processes[&id.process].group == group).collect(),
            PRIO_USER => all.filter(|_| who == 0 || who as u32 == USER_ID).collect(),
            _ => return Err(EINVAL),
        };
        ensure(!tasks.is_empty(), ESRCH).and(Ok(tasks))
    }

    pub(super) fn get_priority(&self, which: i32, who: i32) -> Outcome {
        let tasks = self.chosen_tasks(which, who)?.into_iter();
        Ok(tasks.map(|task| (20 - self.attributes(task).nice) as u64).max().unwrap_or(0))
    }

    /// An ordinary user can only give way, and the limits that would allow more are 0.
    pub(super) fn set_priority(&mut self, which: i32, who: i32, nice: i32) -> Outcome {
        let mut result = Ok(0);
        for task in self.chosen_tasks(which, who)? {
            ensure(task.process != INIT, EPERM)?;
            match &mut self.attributes_mut(task).nice {
                old if nice.min(19) < *old => result = Err(EACCES.into()),
                old => *old = nice.min(19),
            }
        }
        result
    }

    /// `which` counts from 1 here.
    pub(super) fn get_io_priority(&self, which: i32, who: i32) -> Outcome {
        let tasks = self.chosen_tasks(which.wrapping_sub(1), who)?.into_iter();
        Ok(tasks.map(|task| self.attributes(task).io_priority).min().unwrap_or(0).into())
    }

    pub(super) fn set_io_priority(&mut self, which: i32, who: i32, priority: u32) -> Outcome {
        // The classes are none, real-time, best effort and idle.
        match (priority >> IO_CLASS_SHIFT, priority & ((1 << IO_CLASS_SHIFT) - 1)) {
            (0, 0) | (2, ..8) | (3, _) => {}
            (1, _) => return Err(EPERM.into()),
            _ => return Err(EINVAL.into()),
        }
        for task in self.chosen_tasks(which.wrapping_sub(1), who)? {
            self.attributes_mut(task).io_priority = priority;
        }
        Ok(0)
    }

    pub(super) fn get_policy(&self, id: i32) -> Outcome {
        let own = self.attributes(self.scheduled_task(id)?);
        Ok((own.policy | if own.resets_on_fork { SCHED_RESET_ON_FORK } else { 0 }).into())
    }

    pub(super) fn get_parameters(&mut self, id: i32, address: u64) -> Outcome {
        ensure(address != 0, EINVAL).and(self.scheduled_task(id))?;
        Ok(self.write_u32(address, 0).and(Ok(0))?)
    }

    /// Without a `policy`, `sched_setparam`.
    pub(super) fn set_policy(&mut self, id: i32, policy: Option<u32>, address: u64) -> Outcome {
        ensure(address != 0 && id >= 0 && policy.is_none_or(|policy| policy as i32 >= 0), EINVAL)?;
        let (priority, task) = (self.read_u32(address)?, self.find_task(id)?);
        let mut new = self.attributes(task).clone();
        if let Some(policy) = policy {
            ensure(policy & !SCHED_RESET_ON_FORK != SCHED_DEADLINE, EINVAL)?;
            new.policy = policy & !SCHED_RESET_ON_FORK;
            new.resets_on_fork = policy & SCHED_RESET_ON_FORK != 0;
        }
        self.change_policy(task, new, priority)
    }

    fn change_policy(&mut self, task: ThreadId, new: Attributes, priority: u32) -> Outcome {
        let [lowest, highest] = priorities(new.policy)?;
        ensure((lowest..=highest).contains(&priority.into()), EINVAL)?;
        let old = self.attributes(task);
        let is_demanding = matches!(new.policy, SCHED_FIFO | SCHED_RR | SCHED_DEADLINE)
            || old.policy == SCHED_IDLE && new.policy != SCHED_IDLE
            || old.resets_on_fork && !new.resets_on_fork
            || new.nice < old.nice;
        ensure(!is_demanding && task.process != INIT, EPERM)?;
        *self.attributes_mut(task) = new;
        Ok(0)
    }

    pub(super) fn get_schedule(&mut self, id: i32, address: u64, room: u32, flags: u32) -> Outcome {
        ensure(address != 0 && flags == 0 && (FIRST_SIZE..=PAGE as u32).contains(&room), EINVAL)?;
        let (own, size) = (self.attributes(self.scheduled_task(id)?), room.min(FULL_SIZE));
        let words = [pair(size, own.policy), own.resets_on_fork.into(), pair(own.nice as u32, 0)];
        let bytes = to_bytes(&[&words[..], &[0; 4]].concat());
        Ok(self.write_bytes(address, &bytes[..size as usize]).and(Ok(0))?)
    }

    pub(super) fn set_schedule(&mut self, id: i32, address: u64, flags: u32) -> Outcome {
        ensure(address != 0 && id >= 0 && flags == 0, EINVAL)?;
        let size = Some(self.read_u32(address)?).filter(|&size| size > 0).unwrap_or(FIRST_SIZE);
        let fits = (FIRST_SIZE..=PAGE as u32).contains(&size)
            && self
                .read_bytes(address, size as usize)?
                .iter()
                .skip(FULL_SIZE as usize)
                .all(|&b| b == 0);
        if !fits {
            return Ok(self.write_u32(address, FULL_SIZE).and(Err(E2BIG))?);
        }
        let ([head, flags, values], task) = (self.read_words(address)?, self.find_task(id)?);
        ensure(flags & !(FLAG_RESET_ON_FORK | FLAG_KEEP_POLICY | FLAG_KEEP_PARAMS) == 0, EINVAL)?;
        let mut new = self.attributes(task).clone();
        if flags & FLAG_KEEP_POLICY == 0 {
            (new.policy, new.resets_on_fork) =
                ((head >> 32) as u32, flags & FLAG_RESET_ON_FORK != 0);
        }
        if flags & FLAG_KEEP_PARAMS != 0 {
            return self.change_policy(task, new, 0);
        }
        if matches!(new.policy, SCHED_OTHER | SCHED_BATCH) {
            new.nice = (values as i32).clamp(-20, 19);
        }
        self.change_policy(task, new, (values >> 32) as u32)
    }

    pub(super) fn get_time_slice(&mut self, id: i32, address: u64) -> Outcome {
        self.scheduled_task(id)?;
        Ok(self.write_words(address, &Unit::Nano.split(TIME_SLICE)).and(Ok(0))?)
    }

    pub(in crate::kernel) fn all_cpus(&self) -> u64 {
        u64::MAX >> (64 - self.cpus())
    }

    pub(in crate::kernel) fn affinity(&self, task: ThreadId) -> u64 {
        self.all_cpus() & !self.attributes(task).excluded_cpus
    }

    pub(super) fn get_affinity(&mut self, id: i32, size: u32, address: u64) -> Outcome {
        ensure(size > 0 && size.is_multiple_of(8), EINVAL)?;
        Ok(self.write_words(address, &[self.affinity(self.find_task(id)?)]).and(Ok(8))?)
    }

    pub(super) fn set_affinity(&mut self, id: i32, size: u32, address: u64) -> Outcome {
        let bytes = self.read_bytes(address, size.min(8) as usize)?;
        let mask = bytes.iter().rev().fold(0, |mask, &byte| mask << 8 | u64::from(byte));
        let task = self.find_task(id)?;
        ensure(task.process != INIT, EPERM).and(ensure(mask & self.all_cpus() != 0, EINVAL))?;
        self.attributes_mut(task).excluded_cpus = !mask;
        Ok(0)
    }

    pub(super) fn get_cpu(&mut self, cpu: u64, node: u64) -> Outcome {
        let answers = [(cpu, self.affinity(self.current).trailing_zeros()), (node, 0)];
        for (address, value) in answers.into_iter().filter(|&(address, _)| address != 0) {
            self.write_u32(address, value)?;
        }
        Ok(0)
    }
}
