//! Ending, process groups and sessions, and reaching into other processes.

use polyemu_isa::linux::errno::*;

use super::io::{Buffers, CHUNK, length_of};
use crate::Ending;
use crate::kernel::task::{FIRST_PROCESS, INIT};
use crate::kernel::{Abort, Kernel, Outcome, ensure};
use crate::memory::Intent;

impl Kernel {
    pub(super) fn exit(&mut self, status: i32, whole_process: bool) -> Outcome {
        match whole_process {
            true => self.end_process(Ending::Exited(status as u8)),
            false => self.end_thread(status as u8),
        }
        Err(Abort::Never)
    }

    pub(super) fn set_group(&mut self, id: i32, group: i32) -> Outcome {
        let own = self.current.process;
        let id = if id == 0 { own as i32 } else { id };
        let group = u32::try_from(if group == 0 { id } else { group }).or(Err(EINVAL))?;
        let (task, session) = (self.find_task(id)?, self.process().session);
        ensure(task.thread == task.process, EINVAL)?;
        let (id, target) = (task.process, &self.processes[&task.process]);
        if id != own {
            ensure(target.parent == own, ESRCH).and(ensure(target.session == session, EPERM))?;
            ensure(!target.has_executed, EACCES)?;
        }
        // The first process stands for one that a shell has started, which leads no session.
        ensure(target.session != id || id == FIRST_PROCESS, EPERM)?;
        let exists = || self.processes.values().any(|p| (p.group, p.session) == (group, session));
        ensure(group == id || exists(), EPERM)?;
        self.process_at(id).group = group;
        Ok(0)
    }

    pub(super) fn start_session(&mut self) -> Outcome {
        let id = self.current.process;
        ensure(self.processes.values().all(|process| process.group != id), EPERM)?;
        let process = self.process_mut();
        (process.group, process.session) = (id, id);
        Ok(id.into())
    }

    /// Whether the current process may look into another, as a debugger does.
    pub(in crate::kernel) fn may_inspect(&self, id: u32) -> bool {
        id == self.current.process || id != INIT && !self.processes[&id].program.is_undumpable
    }

    /// `process_vm_readv`, or with `writes` `process_vm_writev`.
    pub(super) fn copy_with_process(
        &mut self,
        id: i32,
        [local, remote]: [Buffers; 2],
        flags: u64,
        writes: bool,
    ) -> Outcome {
        ensure(flags == 0, EINVAL)?;
        let (local, remote) = (self.spans(local)?, self.spans(remote)?);
        if length_of(&local).min(length_of(&remote)) == 0 {
            return Ok(0);
        }
        let other = self.find_task(id)?.process;
        ensure(id != 0 && !self.processes[&other].has_ended(), ESRCH)?;
        ensure(self.may_inspect(other), EPERM)?;
        let mut sides = [(other, remote), (self.current.process, local)];
        sides.rotate_left(writes.into());
        let ([(reader, from), (writer, to)], mut done) = (sides, 0);
        while let Ok(bytes) = self.in_memory_of(reader, |k| k.gather(&from, done, CHUNK))
            && let Ok(count @ 1..) = self.in_memory_of(writer, |k| {
                let room = k.chunk(&to, done, bytes.len(), Intent::Write)?;
                k.scatter(&room, &bytes).and(Ok(length_of(&room)))
            })
        {
            done += count;
        }
        Ok(ensure(done > 0, EFAULT).and(Ok(done as u64))?)
    }
}
