//! Making threads and processes.

use iced_x86::Register::{RAX, RSP};
use polyemu_isa::linux::errno::*;

use crate::kernel::sharing::Sharing;
use crate::kernel::task::{MAX_PROCESSES, Process, Thread};
use crate::kernel::usage::Usage;
use crate::kernel::wait::Queue;
use crate::kernel::{Abort, Event, Interruption, Kernel, Outcome, ensure};
use crate::memory::USER_ADDRESSES;
use crate::{Signal, ThreadId};

pub const CLONE_VM: u64 = 0x100;
const CLONE_FS: u64 = 0x200;
const CLONE_FILES: u64 = 0x400;
const CLONE_SIGHAND: u64 = 0x800;
const CLONE_PIDFD: u64 = 0x1000;
pub const CLONE_VFORK: u64 = 0x4000;
const CLONE_PARENT: u64 = 0x8000;
const CLONE_THREAD: u64 = 0x10000;
const CLONE_NEWNS: u64 = 0x20000;
const CLONE_SYSVSEM: u64 = 0x40000;
const CLONE_SETTLS: u64 = 0x80000;
const CLONE_PARENT_SETTID: u64 = 0x100000;
const CLONE_CHILD_CLEARTID: u64 = 0x200000;
const CLONE_DETACHED: u64 = 0x400000;
const CLONE_CHILD_SETTID: u64 = 0x1000000;
const CLONE_NEWTIME: u64 = 0x80;
const NEW_NAMESPACES: u64 = 0x7e02_0000;

fn check_flags(flags: u64) -> Result<(), Errno> {
    let has = |wanted| flags & wanted == wanted;
    ensure(!has(CLONE_NEWNS | CLONE_FS) && (!has(CLONE_SIGHAND) || has(CLONE_VM)), EINVAL)?;
    ensure(!has(CLONE_THREAD) || has(CLONE_SIGHAND | CLONE_FS | CLONE_FILES), EINVAL)?;
    let clashes_with_pidfd = flags & (CLONE_THREAD | CLONE_DETACHED | CLONE_PARENT_SETTID) != 0;
    ensure(!(has(CLONE_PIDFD) && clashes_with_pidfd) && flags as u8 <= 64, EINVAL)?;
    ensure(flags & NEW_NAMESPACES == 0, EPERM)
}

impl Kernel {
    pub(super) fn clone_task(
        &mut self,
        flags: u64,
        stack: u64,
        parent_id: u64,
        child_id: u64,
        tls: u64,
    ) -> Outcome {
        if self.call.has_waited {
            return self.wait_for_release(self.call.progress as u32);
        }
        let has = |wanted| flags & wanted == wanted;
        check_flags(flags)?;
        ensure(!has(CLONE_SETTLS) || tls < USER_ADDRESSES.end, EPERM)?;
        ensure(has(CLONE_THREAD) || self.processes.len() <= MAX_PROCESSES, EAGAIN)?;
        if has(CLONE_PIDFD) {
            self.write_u32(parent_id, self.free_descriptor(0)? as u32)?;
        }
        let id = self.new_id()?;
        // As on Linux, a bad pointer for an id does not fail the call.
        if has(CLONE_PARENT_SETTID) {
            let _ = self.write_u32(parent_id, id);
        }
        let process = if has(CLONE_THREAD) { self.current.process } else { id };
        tracing::debug!(process, thread = id, by = self.current.thread, "thread started");
        if !has(CLONE_THREAD) {
            self.copy_process(id, flags);
        }
        if has(CLONE_PIDFD) {
            self.open_process(id as i32, 0)?;
        }
        if has(CLONE_CHILD_SETTID) {
            let _ = self.in_memory_of(process, |kernel| kernel.write_u32(child_id, id));
        }
        let parent = self.thread();
        let mut child = Thread {
            id: ThreadId { process, thread: id },
            context: parent.context.clone(),
            attributes: parent.attributes.for_child(),
            blocked: parent.blocked,
            clear_on_exit: if has(CLONE_CHILD_CLEARTID) { child_id } else { 0 },
            started: self.now(),
            ..Thread::default()
        };
        if !has(CLONE_VM) || has(CLONE_VFORK) {
            child.alternate_stack = parent.alternate_stack;
        }
        let registers = &mut child.context.registers;
        registers[RAX] = 0;
        registers[RSP] = if stack == 0 { registers[RSP] } else { stack };
        registers.fs_base = if has(CLONE_SETTLS) { tls } else { registers.fs_base };
        self.add_thread(child);
        self.limit_slice();
        self.call.progress = id.into();
        self.wait_for_release(id)
    }

    fn copy_process(&mut self, id: u32, flags: u64) {
        let has = |wanted| flags & wanted != 0;
        let space = if has(CLONE_VM) {
            self.process().space
        } else {
            self.memory.add_space(self.memory.space.for_child())
        };
        let (started, own) = (self.now(), &mut self.process_mut().sharing);
        let share = |flag, part: &mut Option<u64>| has(flag).then(|| *part.get_or_insert(started));
        let sharing = Sharing {
            descriptors: share(CLONE_FILES, &mut own.descriptors),
            directory: share(CLONE_FS, &mut own.directory),
            handlers: share(CLONE_SIGHAND, &mut own.handlers),
        };
        let mut child = Process {
            space,
            sharing,
            pending: Vec::new(),
            change: None,
            holds_parent: has(CLONE_VFORK),
            has_executed: false,
            is_subreaper: false,
            started,
            usage: Usage::default(),
            children_usage: Usage::default(),
            ..self.process().clone()
        };
        if !has(CLONE_PARENT) {
            (child.parent, child.parent_thread) = (self.current.process, self.current.thread);
            child.exit_signal = Signal(flags as u8);
        }
        if !has(CLONE_FILES) {
            self.reference_descriptors();
        }
        child.program.file.inspect(|&file| self.tree[file].holds += 1);
        self.processes.insert(id, child);
        self.watch_cpu_limit(id);
        self.events.push(Event::Forked { parent: self.current.process, child: id });
    }

    /// After `vfork`, the caller waits until the child has no more use for its memory.
    fn wait_for_release(&mut self, child: u32) -> Outcome {
        if self.processes.get(&child).is_some_and(|process| process.holds_parent) {
            self.wait_on(Queue::Released(child));
            return Err(Abort::Wait(Interruption::Deferred));
        }
        Ok(child.into())
    }

    pub(super) fn unshare(&mut self, flags: u64) -> Outcome {
        let (parts, whole) = (CLONE_FS | CLONE_FILES, CLONE_THREAD | CLONE_SIGHAND | CLONE_VM);
        let namespaces = NEW_NAMESPACES | CLONE_NEWTIME;
        ensure(flags & !(parts | whole | CLONE_SYSVSEM | namespaces) == 0, EINVAL)?;
        ensure(flags & namespaces == 0, EPERM)?;
        // The threads of a process share everything.
        ensure(flags == 0 || self.threads_of(self.current.process).nth(1).is_none(), EINVAL)?;
        let space = self.process().space;
        let mut users = self.processes.values().filter(|p| p.space == space && !p.has_ended());
        ensure(flags & whole == 0 || users.nth(1).is_none(), EINVAL)?;
        self.update_sharers();
        if flags & CLONE_FILES != 0 {
            self.unshare_descriptors();
        }
        if flags & CLONE_FS != 0 {
            self.process_mut().sharing.directory = None;
        }
        if flags & CLONE_SYSVSEM != 0 {
            self.undo_semaphores();
        }
        Ok(0)
    }
}
