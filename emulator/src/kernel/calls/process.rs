//! Making threads and processes, ending them, and waiting for them.

use iced_x86::Register::{RAX, RSP};
use polyemu_isa::linux::errno::*;

use crate::kernel::task::{Change, MAX_PROCESSES, Process, Thread};
use crate::kernel::wait::Queue;
use crate::kernel::{Abort, Event, Interruption, Kernel, Outcome, ensure};
use crate::{Ending, Signal, ThreadId};

pub const CLONE_VM: u64 = 0x100;
const CLONE_FS: u64 = 0x200;
const CLONE_FILES: u64 = 0x400;
const CLONE_SIGHAND: u64 = 0x800;
const CLONE_PIDFD: u64 = 0x1000;
pub const CLONE_VFORK: u64 = 0x4000;
const CLONE_THREAD: u64 = 0x10000;
const CLONE_SETTLS: u64 = 0x80000;
const CLONE_PARENT_SETTID: u64 = 0x100000;
const CLONE_CHILD_CLEARTID: u64 = 0x200000;
const CLONE_CHILD_SETTID: u64 = 0x1000000;
const NEW_NAMESPACES: u64 = 0x7e02_0000;

const WNOHANG: u32 = 1;
const WSTOPPED: u32 = 2;
const WEXITED: u32 = 4;
const WCONTINUED: u32 = 8;
const WNOWAIT: u32 = 0x0100_0000;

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
        let exit_signal = Signal(flags as u8);
        ensure(flags & NEW_NAMESPACES == 0, EPERM)?;
        ensure(!has(CLONE_PIDFD) && exit_signal.0 <= 64, EINVAL)?;
        ensure(
            !has(CLONE_THREAD) || has(CLONE_VM | CLONE_SIGHAND | CLONE_FS | CLONE_FILES),
            EINVAL,
        )?;
        ensure(has(CLONE_THREAD) || self.processes.len() < MAX_PROCESSES, EAGAIN)?;
        let id = self.new_id()?;
        // As on Linux, a bad pointer for an id does not fail the call.
        if has(CLONE_PARENT_SETTID) {
            let _ = self.write_u32(parent_id, id);
        }
        let process = if has(CLONE_THREAD) { self.current.process } else { id };
        if !has(CLONE_THREAD) {
            self.copy_process(id, exit_signal, has(CLONE_VM), has(CLONE_VFORK));
        }
        if has(CLONE_CHILD_SETTID) {
            self.memory.switch_to(self.processes[&process].space);
            let _ = self.write_u32(child_id, id);
            self.memory.switch_to(self.process().space);
        }
        let parent = self.thread();
        let mut child = Thread {
            id: ThreadId { process, thread: id },
            context: parent.context.clone(),
            name: parent.name.clone(),
            blocked: parent.blocked,
            alternate_stack: if has(CLONE_THREAD) {
                Default::default()
            } else {
                parent.alternate_stack
            },
            clear_on_exit: if has(CLONE_CHILD_CLEARTID) { child_id } else { 0 },
            ..Thread::default()
        };
        let registers = &mut child.context.registers;
        registers[RAX] = 0;
        registers[RSP] = if stack == 0 { registers[RSP] } else { stack };
        registers.fs_base = if has(CLONE_SETTLS) { tls } else { registers.fs_base };
        self.add_thread(child);
        self.limit_slice();
        self.call.progress = id.into();
        self.wait_for_release(id)
    }

    fn copy_process(
        &mut self,
        id: u32,
        exit_signal: Signal,
        shares_memory: bool,
        holds_parent: bool,
    ) {
        let space = if shares_memory {
            self.process().space
        } else {
            self.memory.add_space(self.memory.space.clone())
        };
        let child = Process {
            parent: self.current.process,
            space,
            pending: Vec::new(),
            exit_signal,
            change: None,
            holds_parent,
            cpu_time: 0,
            children_cpu_time: 0,
            ..self.process().clone()
        };
        child.descriptors.iter().flatten().for_each(|descriptor| self.files.share(descriptor.file));
        child.program.file.inspect(|&file| self.tree[file].holds += 1);
        self.processes.insert(id, child);
        self.events.push(Event::Forked { parent: self.current.process, child: id });
    }

    /// After `vfork`, the parent waits until the child has no more use for its memory.
    fn wait_for_release(&mut self, child: u32) -> Outcome {
        self.wait_on(Queue::Children(self.current.process));
        match self.processes.get(&child) {
            Some(process) if process.holds_parent => Err(Abort::Wait(Interruption::Deferred)),
            _ => Ok(child.into()),
        }
    }

    pub(super) fn exit(&mut self, status: i32, whole_process: bool) -> Outcome {
        match whole_process {
            true => self.end_process(Ending::Exited(status as u8)),
            false => self.end_thread(status as u8),
        }
        Err(Abort::Never)
    }

    pub(super) fn yield_turn(&mut self) -> Outcome {
        self.progress.slice_end = 0;
        Ok(0)
    }

    /// Takes the news of a child that `wanted` selects, as `wait4` reads that.
    fn wait_for_child(
        &mut self,
        wanted: i32,
        options: u32,
        usage: u64,
    ) -> Outcome<Option<(u32, Change)>> {
        let (parent, own_group) = (self.current.process, self.process().group);
        self.wait_on(Queue::Children(parent));
        let is_wanted = |id: u32, child: &Process| match wanted {
            -1 => true,
            0 => child.group == own_group,
            1.. => id == wanted as u32,
            _ => child.group == wanted.unsigned_abs(),
        };
        let is_news = |change: &Change| match change {
            Change::Stopped(_) => options & WSTOPPED != 0,
            Change::Continued => options & WCONTINUED != 0,
            _ => options & WEXITED != 0,
        };
        let mut children = self
            .processes
            .iter_mut()
            .filter(|(id, child)| child.parent == parent && is_wanted(**id, child))
            .peekable();
        children.peek().ok_or(ECHILD)?;
        let news =
            children.find_map(|(&id, child)| Some((id, child.change.filter(is_news)?, child)));
        let Some((id, change, child)) = news else {
            return if options & WNOHANG == 0 {
                Err(Abort::Wait(Interruption::Restarts))
            } else {
                Ok(None)
            };
        };
        let cpu_time = child.cpu_time + child.children_cpu_time;
        if options & WNOWAIT == 0 {
            if child.has_ended() {
                self.processes.remove(&id);
                self.process_mut().children_cpu_time += cpu_time;
            } else {
                child.change = None;
            }
        }
        self.report_usage(usage, cpu_time)?;
        Ok(Some((id, change)))
    }

    pub(super) fn wait_for_status(
        &mut self,
        wanted: i32,
        status: u64,
        options: u32,
        usage: u64,
    ) -> Outcome {
        let Some((id, change)) = self.wait_for_child(wanted, options | WEXITED, usage)? else {
            return Ok(0);
        };
        if status != 0 {
            self.write_u32(status, change.status())?;
        }
        Ok(id.into())
    }

    pub(super) fn wait_for_info(
        &mut self,
        kind: i32,
        id: i32,
        info: u64,
        options: u32,
        usage: u64,
    ) -> Outcome {
        let wanted = match (kind, id) {
            (0, _) => -1,
            (1, 1..) => id,
            (2, 0..) => -id,
            _ => return Err(EINVAL.into()),
        };
        let news = self.wait_for_child(wanted, options, usage)?;
        self.write_optional(
            info,
            &news.map_or([0; 16], |(id, change)| change.info(Signal::CHLD, id).words()),
        )?;
        Ok(0)
    }
}
