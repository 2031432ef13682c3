//! The machine as gdb's target: threads, registers, memory, breakpoints and the orders to move.

use std::convert::Infallible;
use std::sync::Arc;

use gdbstub::common::{Signal, Tid};
use gdbstub::target::ext::base::BaseOps;
use gdbstub::target::ext::base::multithread::*;
use gdbstub::target::ext::base::reverse_exec::*;
use gdbstub::target::ext::base::single_register_access::*;
use gdbstub::target::ext::breakpoints::*;
use gdbstub::target::ext::catch_syscalls::*;
use gdbstub::target::ext::monitor_cmd::{ConsoleOutput, MonitorCmd, MonitorCmdOps, outputln};
use gdbstub::target::ext::{auxv, exec_file, host_io};
use gdbstub::target::{Target, TargetError, TargetResult};
use polyemu_emulator::{Machine, ThreadId, Watchpoint};

use super::registers::{Context, Linux64, Number};
use crate::debug::motion::{Motion, Traveller};

const PAGE: u64 = 4096;

pub struct Stub<'a> {
    pub traveller: Traveller<'a>,
    /// What gdb has asked for.
    pub motion: Motion,
    /// gdb has changed registers or memory since the machine last moved.
    pub is_edited: bool,
    /// gdb has been told of the program's violent end, and has not gone back since.
    pub has_shown_crash: bool,
    /// The end of the system call whose start gdb has been told of.
    pub entered_call: Option<u64>,
    pub program_path: String,
    pub open_files: Vec<Arc<[u8]>>,
}

pub fn tid(thread: ThreadId) -> Tid {
    Tid::new(thread.thread as usize).unwrap_or(Tid::MIN)
}

impl Stub<'_> {
    pub fn machine(&self) -> &Machine {
        self.traveller.timeline.machine
    }

    /// gdb knows one address space, so it sees the threads of the process that is running.
    pub fn threads(&self) -> Vec<ThreadId> {
        let running = self.machine().thread();
        let mut threads = self.machine().threads();
        threads.retain(|thread| thread.process == running.process);
        if threads.is_empty() { vec![running] } else { threads }
    }

    fn thread(&self, id: Tid) -> ThreadId {
        self.threads()
            .into_iter()
            .find(|&thread| tid(thread) == id)
            .unwrap_or(self.machine().thread())
    }
}

/// Says that the stub itself provides some of gdbstub's extensions.
macro_rules! supports {
    ($($method:ident: $($operations:ident)::+),* $(,)?) => {
        $(fn $method(&mut self) -> Option<$($operations)::+<'_, Self>> { Some(self) })*
    };
}

impl Target for Stub<'_> {
    type Arch = Linux64;
    type Error = Infallible;

    fn base_ops(&mut self) -> BaseOps<'_, Linux64, Infallible> {
        BaseOps::MultiThread(self)
    }

    supports! {
        support_breakpoints: BreakpointsOps,
        support_monitor_cmd: MonitorCmdOps,
        support_catch_syscalls: CatchSyscallsOps,
        support_auxv: auxv::AuxvOps,
        support_exec_file: exec_file::ExecFileOps,
        support_host_io: host_io::HostIoOps,
    }
}

impl MultiThreadBase for Stub<'_> {
    fn read_registers(&mut self, context: &mut Context, id: Tid) -> TargetResult<(), Self> {
        let thread = self.thread(id);
        let machine = &mut self.traveller.timeline.machine;
        let ymm_high = *machine.ymm_high(thread).ok_or(())?;
        let (registers, floats) = machine.context(thread).ok_or(())?;
        *context = Context(*registers, *floats, ymm_high);
        Ok(())
    }

    fn write_registers(&mut self, context: &Context, id: Tid) -> TargetResult<(), Self> {
        let thread = self.thread(id);
        let machine = &mut self.traveller.timeline.machine;
        let ymm_high = std::mem::replace(machine.ymm_high(thread).ok_or(())?, context.2);
        let (registers, floats) = machine.context(thread).ok_or(())?;
        self.is_edited |= *context != Context(*registers, *floats, ymm_high);
        (*registers, *floats) = (context.0, context.1);
        Ok(())
    }

    fn read_addrs(&mut self, address: u64, buffer: &mut [u8], _: Tid) -> TargetResult<usize, Self> {
        // gdb asks again for what a short answer leaves out.
        let lengths = [buffer.len(), buffer.len().min((PAGE - address % PAGE) as usize)];
        let read = lengths
            .into_iter()
            .find(|&length| self.machine().read_memory(address, &mut buffer[..length]).is_ok());
        read.ok_or(TargetError::NonFatal)
    }

    fn write_addrs(&mut self, address: u64, bytes: &[u8], _: Tid) -> TargetResult<(), Self> {
        self.traveller.timeline.machine.write_memory(address, bytes).map_err(drop)?;
        self.is_edited |= !bytes.is_empty();
        Ok(())
    }

    fn list_active_threads(&mut self, list: &mut dyn FnMut(Tid)) -> Result<(), Infallible> {
        self.threads().into_iter().map(tid).for_each(list);
        Ok(())
    }

    supports!(support_resume: MultiThreadResumeOps);

    fn support_single_register_access(&mut self) -> Option<SingleRegisterAccessOps<'_, Tid, Self>> {
        Some(self)
    }
}

/// lldb writes registers only so.
impl SingleRegisterAccess<Tid> for Stub<'_> {
    fn read_register(
        &mut self,
        id: Tid,
        number: Number,
        buffer: &mut [u8],
    ) -> TargetResult<usize, Self> {
        let mut context = Context::default();
        self.read_registers(&mut context, id)?;
        let (value, size) = context.replace(number, None).ok_or(())?;
        buffer.get_mut(..size).ok_or(())?.copy_from_slice(&value.to_le_bytes()[..size]);
        Ok(size)
    }

    fn write_register(&mut self, id: Tid, number: Number, bytes: &[u8]) -> TargetResult<(), Self> {
        let mut context = Context::default();
        self.read_registers(&mut context, id)?;
        context.replace(number, Some(bytes)).filter(|old| old.1 == bytes.len()).ok_or(())?;
        self.write_registers(&context, id)
    }
}

impl CatchSyscalls for Stub<'_> {
    fn enable_catch_syscalls(
        &mut self,
        numbers: Option<SyscallNumbers<u64>>,
    ) -> TargetResult<(), Self> {
        self.traveller.caught_calls = Some(numbers.into_iter().flatten().collect());
        Ok(())
    }

    fn disable_catch_syscalls(&mut self) -> TargetResult<(), Self> {
        self.traveller.caught_calls = None;
        Ok(())
    }
}

impl MultiThreadResume for Stub<'_> {
    fn resume(&mut self) -> Result<(), Infallible> {
        Ok(())
    }

    fn clear_resume_actions(&mut self) -> Result<(), Infallible> {
        self.motion = Motion::Continue;
        Ok(())
    }

    fn set_resume_action_continue(&mut self, _: Tid, _: Option<Signal>) -> Result<(), Infallible> {
        Ok(())
    }

    fn support_reverse_step(&mut self) -> Option<ReverseStepOps<'_, Tid, Self>> {
        Some(self)
    }

    fn support_reverse_cont(&mut self) -> Option<ReverseContOps<'_, Tid, Self>> {
        Some(self)
    }

    supports! {
        support_single_step: MultiThreadSingleStepOps,
        support_scheduler_locking: MultiThreadSchedulerLockingOps,
    }
}

impl MultiThreadSingleStep for Stub<'_> {
    fn set_resume_action_step(&mut self, id: Tid, _: Option<Signal>) -> Result<(), Infallible> {
        self.motion = Motion::Step(self.thread(id));
        Ok(())
    }
}

/// gdb asks for this to step over a breakpoint. The schedule is part of the run, and stays.
impl MultiThreadSchedulerLocking for Stub<'_> {
    fn set_resume_action_scheduler_lock(&mut self) -> Result<(), Infallible> {
        Ok(())
    }
}

impl ReverseStep<Tid> for Stub<'_> {
    fn reverse_step(&mut self, id: Tid) -> Result<(), Infallible> {
        self.motion = Motion::back(Some(self.thread(id)));
        Ok(())
    }
}

impl ReverseCont<Tid> for Stub<'_> {
    fn reverse_cont(&mut self) -> Result<(), Infallible> {
        self.motion = Motion::back(None);
        Ok(())
    }
}

impl Breakpoints for Stub<'_> {
    supports! {
        support_sw_breakpoint: SwBreakpointOps,
        support_hw_breakpoint: HwBreakpointOps,
        support_hw_watchpoint: HwWatchpointOps,
    }
}

fn remove_one<T: PartialEq>(list: &mut Vec<T>, item: T) -> bool {
    list.iter().position(|held| *held == item).map(|index| list.remove(index)).is_some()
}

impl SwBreakpoint for Stub<'_> {
    fn add_sw_breakpoint(&mut self, address: u64, _: usize) -> TargetResult<bool, Self> {
        self.traveller.until.breakpoints.push(address);
        Ok(true)
    }

    fn remove_sw_breakpoint(&mut self, address: u64, _: usize) -> TargetResult<bool, Self> {
        Ok(remove_one(&mut self.traveller.until.breakpoints, address))
    }
}

impl HwBreakpoint for Stub<'_> {
    fn add_hw_breakpoint(&mut self, address: u64, kind: usize) -> TargetResult<bool, Self> {
        self.add_sw_breakpoint(address, kind)
    }

    fn remove_hw_breakpoint(&mut self, address: u64, kind: usize) -> TargetResult<bool, Self> {
        self.remove_sw_breakpoint(address, kind)
    }
}

fn watchpoint(address: u64, length: u64, kind: WatchKind) -> Watchpoint {
    let addresses = address..address.saturating_add(length);
    Watchpoint { addresses, read: kind != WatchKind::Write, write: kind != WatchKind::Read }
}

impl HwWatchpoint for Stub<'_> {
    fn add_hw_watchpoint(
        &mut self,
        address: u64,
        length: u64,
        kind: WatchKind,
    ) -> TargetResult<bool, Self> {
        self.traveller.until.watchpoints.push(watchpoint(address, length, kind));
        Ok(true)
    }

    fn remove_hw_watchpoint(
        &mut self,
        address: u64,
        length: u64,
        kind: WatchKind,
    ) -> TargetResult<bool, Self> {
        Ok(remove_one(&mut self.traveller.until.watchpoints, watchpoint(address, length, kind)))
    }
}

impl MonitorCmd for Stub<'_> {
    fn handle_monitor_cmd(
        &mut self,
        command: &[u8],
        mut out: ConsoleOutput,
    ) -> Result<(), Infallible> {
        match command.trim_ascii() {
            b"when" => {
                outputln!(out, "{} instructions have completed.", self.machine().instructions())
            }
            _ => outputln!(out, "monitor when: the index that traces give the next instruction"),
        }
        Ok(())
    }
}
