//! The files of `pidfd_open`, each of which stands for one process even after its id is used again.

use polyemu_isa::linux::errno::*;

use super::{FileKind, Identity, POLLIN, events_if};
use crate::kernel::files::{FileId, O_CLOEXEC, O_NONBLOCK, O_RDWR};
use crate::kernel::wait::Queue;
use crate::kernel::{Kernel, Outcome, ensure};

#[derive(Clone)]
pub struct ProcessFile {
    id: u32,
    started: u64,
}

impl ProcessFile {
    /// `None` once it has been reaped.
    pub fn process(&self, kernel: &Kernel) -> Option<u32> {
        let process = kernel.processes.get(&self.id)?;
        (process.started == self.started).then_some(self.id)
    }
}

impl FileKind for ProcessFile {
    fn poll(kernel: &mut Kernel, file: FileId) -> u32 {
        let process = kernel.state::<Self>(file).process(kernel);
        events_if(process.is_none_or(|id| kernel.processes[&id].has_ended()), POLLIN)
    }

    fn queues(kernel: &Kernel, file: FileId) -> Vec<Queue> {
        vec![Queue::ProcessEnd(kernel.state::<Self>(file).id)]
    }

    fn identity(_: &Kernel, _: FileId) -> Identity {
        Identity::anonymous("pidfd")
    }
}

impl Kernel {
    pub(in crate::kernel) fn open_process(&mut self, id: i32, flags: u32) -> Outcome {
        ensure(id > 0 && flags & !O_NONBLOCK == 0, EINVAL)?;
        let task = self.find_task(id)?;
        ensure(task.thread == task.process, EINVAL)?;
        let file = ProcessFile { id: task.process, started: self.processes[&task.process].started };
        Ok(self.install(file, None, flags | O_RDWR | O_CLOEXEC)? as u64)
    }

    /// The process that a pidfd stands for, unless it has been reaped.
    pub(in crate::kernel) fn process_behind(&self, fd: i32) -> Result<Option<u32>, Errno> {
        Ok(self.file(fd)?.kind::<ProcessFile>().ok_or(EBADF)?.process(self))
    }

    /// `pidfd_getfd`.
    pub(in crate::kernel) fn copy_descriptor_of(
        &mut self,
        fd: i32,
        wanted: i32,
        flags: u32,
    ) -> Outcome {
        ensure(flags == 0, EINVAL)?;
        let id = self.process_behind(fd)?.ok_or(ESRCH)?;
        ensure(!self.processes[&id].has_ended(), ESRCH).and(ensure(self.may_inspect(id), EPERM))?;
        self.update_sharers();
        let descriptor = self.processes[&id].descriptors.get(wanted as usize).copied().flatten();
        let (file, new) = (descriptor.ok_or(EBADF)?.file, self.free_descriptor(0)?);
        self.set_descriptor(new, file, true);
        Ok(new as u64)
    }
}
