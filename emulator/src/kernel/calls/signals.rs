//! The calls about signals.

use iced_x86::Register::RSP;
use polyemu_isa::linux::errno::*;

use super::time::Unit;
use crate::Signal;
use crate::kernel::files::{O_CLOEXEC, O_NONBLOCK};
use crate::kernel::kinds::signal::SignalFile;
use crate::kernel::signal_frame::{SS_AUTODISARM, SS_DISABLE, SS_ONSTACK};
use crate::kernel::signals::*;
use crate::kernel::task::INIT;
use crate::kernel::wait::Queue;
use crate::kernel::{Abort, Interruption, Kernel, Outcome, ensure};

const SET_SIZE: u64 = 8;
const MINSIGSTKSZ: u64 = 2048;
/// The others do not read back, which is how a program learns what the kernel supports.
const KNOWN_ACTION_FLAGS: u64 = 0xdc00_0807;

pub fn check_set_size(size: u64) -> Result<(), Errno> {
    ensure(size == SET_SIZE, EINVAL)
}

pub fn valid_signal(number: i32) -> Result<Signal, Errno> {
    ensure((1..=64).contains(&number), EINVAL).and(Ok(Signal(number as u8)))
}

/// 0 sends nothing, and only asks whether the target exists.
pub fn signal_to_send(number: i32) -> Result<Option<Signal>, Errno> {
    (number != 0).then(|| valid_signal(number)).transpose()
}

impl Kernel {
    pub(super) fn set_action(&mut self, number: i32, new: u64, old: u64, set_size: u64) -> Outcome {
        let signal = valid_signal(number)?;
        ensure(set_size == SET_SIZE && (new == 0 || bit(signal) & UNBLOCKABLE == 0), EINVAL)?;
        let previous = self.process().action(signal);
        if let Some([handler, flags, restorer, mask]) = self.read_optional(new)? {
            *self.process_mut().action_mut(signal) = Action {
                handler,
                flags: flags & KNOWN_ACTION_FLAGS,
                restorer,
                mask: mask & !UNBLOCKABLE,
            };
            if self.process().ignores(signal) {
                self.discard_signals(self.current.process, bit(signal));
            }
        }
        self.write_optional(
            old,
            &[previous.handler, previous.flags, previous.restorer, previous.mask],
        )?;
        Ok(0)
    }

    pub(super) fn set_mask(&mut self, how: i32, new: u64, old: u64, set_size: u64) -> Outcome {
        check_set_size(set_size)?;
        let previous = self.thread().blocked;
        if let Some([set]) = self.read_optional(new)? {
            let masks = [previous | set, previous & !set, set];
            self.thread_mut().blocked = masks.get(how as usize).ok_or(EINVAL)? & !UNBLOCKABLE;
            self.pass_on_signals();
        }
        Ok(self.write_optional(old, &[previous]).and(Ok(0))?)
    }

    /// Puts the mask at `address`, if that is not null, in force until the call is over.
    pub(super) fn block_during_call(&mut self, address: u64) -> Result<(), Errno> {
        if let Some([mask]) = self.read_optional(address)?.filter(|_| !self.call.has_waited) {
            let thread = self.thread_mut();
            thread.usually_blocked =
                Some(std::mem::replace(&mut thread.blocked, mask & !UNBLOCKABLE));
        }
        Ok(())
    }

    pub(super) fn suspend(&mut self, mask: u64, set_size: u64) -> Outcome {
        check_set_size(set_size).and(ensure(mask != 0, EFAULT))?;
        self.block_during_call(mask)?;
        Err(Abort::Wait(Interruption::Fails))
    }

    pub(super) fn report_pending(&mut self, address: u64, size: u64) -> Outcome {
        let set = (self.pending_signals() & self.thread().blocked).to_le_bytes();
        Ok(self.write_bytes(address, set.get(..size as usize).ok_or(EINVAL)?).and(Ok(0))?)
    }

    pub(super) fn wait_for_signal(&mut self, set: u64, info: u64, timeout: u64) -> Outcome {
        let (set, timeout) =
            (self.read_u64(set)? & !UNBLOCKABLE, self.read_duration(timeout, Unit::Nano)?);
        let Some(taken) = self.take_signal(set) else {
            self.wait_on(Queue::Signals(self.current.process));
            return Err(if self.times_out(timeout) {
                EAGAIN.into()
            } else {
                Abort::Wait(Interruption::Fails)
            });
        };
        self.write_optional(info, &taken.words())?;
        Ok(taken.signal.0.into())
    }

    pub(super) fn set_alternate_stack(&mut self, new: u64, old: u64) -> Outcome {
        let (previous, stack_pointer) = (self.thread().alternate_stack, self.registers()[RSP]);
        if let Some(new) = self.read_optional(new)? {
            self.replace_alternate_stack(new)?;
        }
        Ok(self.write_optional(old, &previous.words(stack_pointer)).and(Ok(0))?)
    }

    /// Takes a `stack_t`.
    pub(in crate::kernel) fn replace_alternate_stack(
        &mut self,
        new: [u64; 3],
    ) -> Result<(), Errno> {
        let ([start, flags, size], old) = (new, self.thread().alternate_stack);
        ensure(old.auto_disarms || !old.holds(self.registers()[RSP]), EPERM)?;
        let auto_disarms = flags & SS_AUTODISARM != 0;
        self.thread_mut().alternate_stack = match flags & (SS_AUTODISARM - 1) {
            SS_DISABLE => AlternateStack::default(),
            0 | SS_ONSTACK if size < MINSIGSTKSZ => return Err(ENOMEM),
            0 | SS_ONSTACK => AlternateStack { start, size, auto_disarms },
            _ => return Err(EINVAL),
        };
        Ok(())
    }

    pub(super) fn kill(&mut self, target: i32, number: i32) -> Outcome {
        let own = self.current.process;
        let group = if target == 0 { self.process().group } else { target.unsigned_abs() };
        let all = self.processes.iter().map(|(&id, process)| (id, process.group));
        let targets: Vec<u32> = match target {
            1.. => vec![self.find_task(target)?.process],
            -1 => all.map(|(id, _)| id).filter(|&id| id != own && id != INIT).collect(),
            _ => all.filter(|member| member.1 == group).map(|(id, _)| id).collect(),
        };
        ensure(!targets.is_empty(), ESRCH)?;
        if let Some(signal) = signal_to_send(number)? {
            for id in targets {
                self.send_signal(id, None, SignalInfo::new(signal, SI_USER, own));
            }
        }
        Ok(0)
    }

    /// Signals a thread or a process, with the `siginfo_t` at `details` if that is given.
    pub(super) fn signal_one(
        &mut self,
        process: Option<i32>,
        thread: Option<i32>,
        number: i32,
        details: Option<u64>,
    ) -> Outcome {
        let details = details.map(|address| self.read_words::<6>(address)).transpose()?;
        let id = thread.or(process).unwrap_or(0);
        let bad_id = if thread.is_some() { EINVAL } else { ESRCH };
        ensure(id > 0 && process.is_none_or(|process| process > 0), bad_id)?;
        let [_, code, first, second, ..] = details.unwrap_or([SI_TKILL as u64; 6]);
        // Only to itself may a thread send what looks like the kernel's signals.
        let is_forged = details.is_some() && matches!(code as i32, 0.. | SI_TKILL);
        ensure(!is_forged || id as u32 == self.current.thread, EPERM)?;
        let target = self.find_task(id)?;
        ensure(thread.and(process).is_none_or(|process| process as u32 == target.process), ESRCH)?;
        let Some(signal) = signal_to_send(number)? else { return Ok(0) };
        let mut info = SignalInfo::with_fields(signal, code as i32, [first, second]);
        if details.is_none() {
            info = SignalInfo::new(signal, SI_TKILL, self.current.process);
        }
        let is_queued = self.send_signal(target.process, thread.and(Some(target.thread)), info);
        Ok(ensure(is_queued, EAGAIN).and(Ok(0))?)
    }

    /// `pidfd_send_signal`, which also takes a process's directory in /proc.
    pub(super) fn signal_by_file(
        &mut self,
        fd: i32,
        number: i32,
        details: u64,
        flags: u32,
    ) -> Outcome {
        ensure(flags == 0, EINVAL)?;
        let folder = self.file(fd)?.inode.and_then(|inode| self.process_of_folder(inode));
        let id = folder.map_or_else(|| self.process_behind(fd)?.ok_or(ESRCH), Ok)?;
        if details == 0 {
            return self.kill(id as i32, number);
        }
        ensure(self.read_u32(details)? == number as u32, EINVAL)?;
        self.signal_one(Some(id as i32), None, number, Some(details))
    }

    pub(super) fn make_signal_file(&mut self, fd: i32, set: u64, flags: u32) -> Outcome {
        let object = SignalFile(self.read_u64(set)? & !UNBLOCKABLE);
        ensure(flags & !(O_CLOEXEC | O_NONBLOCK) == 0, EINVAL)?;
        if fd == -1 {
            return self.open_anonymous(object, flags);
        }
        let id = self.file_id(fd)?;
        *self.files[id].kind_mut().ok_or(EINVAL)? = object;
        self.wake(Queue::File(id));
        Ok(fd as u64)
    }
}
