//! The calls about signals.

use iced_x86::Register::RSP;
use polyemu_isa::linux::errno::*;

use super::time::Unit;
use crate::Signal;
use crate::kernel::kinds::signal::SignalFile;
use crate::kernel::signal_frame::{SS_DISABLE, SS_ONSTACK};
use crate::kernel::signals::*;
use crate::kernel::task::Process;
use crate::kernel::wait::Queue;
use crate::kernel::{Abort, Interruption, Kernel, Outcome, ensure};

const SET_SIZE: u64 = 8;
const MINSIGSTKSZ: u64 = 2048;

pub fn valid_signal(number: i32) -> Result<Signal, Errno> {
    ensure((1..=64).contains(&number), EINVAL).and(Ok(Signal(number as u8)))
}

/// 0 sends nothing, and only asks whether the target exists.
fn signal_to_send(number: i32) -> Result<Option<Signal>, Errno> {
    (number != 0).then(|| valid_signal(number)).transpose()
}

impl Kernel {
    pub(super) fn set_action(&mut self, number: i32, new: u64, old: u64, set_size: u64) -> Outcome {
        let signal = valid_signal(number)?;
        ensure(set_size == SET_SIZE && (new == 0 || bit(signal) & UNBLOCKABLE == 0), EINVAL)?;
        let previous = self.process().action(signal);
        if let Some([handler, flags, restorer, mask]) = self.read_optional(new)? {
            *self.process_mut().action_mut(signal) =
                Action { handler, flags, restorer, mask: mask & !UNBLOCKABLE };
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
        ensure(set_size == SET_SIZE, EINVAL)?;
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

    pub(super) fn suspend(&mut self, mask: u64) -> Outcome {
        self.block_during_call(mask)?;
        Err(Abort::Wait(Interruption::Fails))
    }

    pub(super) fn report_pending(&mut self, address: u64) -> Outcome {
        Ok(self
            .write_words(address, &[self.pending_signals() & self.thread().blocked])
            .and(Ok(0))?)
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
        const SS_AUTODISARM: u64 = 1 << 31;
        let (previous, stack_pointer) = (self.thread().alternate_stack, self.registers()[RSP]);
        if let Some([start, flags, size]) = self.read_optional(new)? {
            ensure(!previous.holds(stack_pointer), EPERM)?;
            self.thread_mut().alternate_stack = match flags & (SS_AUTODISARM - 1) {
                SS_DISABLE => AlternateStack::default(),
                0 | SS_ONSTACK => {
                    ensure(size >= MINSIGSTKSZ, ENOMEM).and(Ok(AlternateStack { start, size }))?
                }
                _ => return Err(EINVAL.into()),
            };
        }
        Ok(self.write_optional(old, &previous.words(stack_pointer)).and(Ok(0))?)
    }

    fn signal_all(
        &mut self,
        is_target: impl Fn(u32, &Process) -> bool,
        info: Option<&SignalInfo>,
    ) -> bool {
        let targets: Vec<u32> = self
            .processes
            .iter()
            .filter(|(id, process)| is_target(**id, process))
            .map(|(&id, _)| id)
            .collect();
        if let Some(info) = info {
            targets.iter().for_each(|&id| _ = self.send_signal(id, None, info.clone()));
        }
        !targets.is_empty()
    }

    pub(in crate::kernel) fn signal_group(&mut self, group: u32, info: &SignalInfo) {
        self.signal_all(|_, process| process.group == group, Some(info));
    }

    pub(super) fn kill(&mut self, target: i32, number: i32) -> Outcome {
        let (own, own_group) = (self.current.process, self.process().group);
        let info = signal_to_send(number)?.map(|signal| SignalInfo::new(signal, SI_USER, own));
        let is_target = |id, process: &Process| match target {
            -1 => id != own,
            0 => process.group == own_group,
            1.. => id == target as u32,
            _ => process.group == target.unsigned_abs(),
        };
        Ok(ensure(self.signal_all(is_target, info.as_ref()), ESRCH).and(Ok(0))?)
    }

    /// Signals a thread or a process, with the `siginfo_t` at `details` if that is not null.
    pub(super) fn signal_one(
        &mut self,
        process: Option<i32>,
        thread: Option<i32>,
        number: i32,
        details: u64,
    ) -> Outcome {
        let is = |wanted: Option<i32>, id: u32| wanted.is_none_or(|wanted| wanted as u32 == id);
        let mut ids = self.live_threads().map(|thread| thread.id);
        let target =
            ids.find(|id| is(process, id.process) && is(thread, id.thread)).ok_or(ESRCH)?;
        drop(ids);
        let Some(signal) = signal_to_send(number)? else { return Ok(0) };
        let info = match self.read_optional(details)? {
            Some([_, code, first, second]) => {
                SignalInfo { signal, code: code as i32, fields: [first, second], trap: None }
            }
            None => SignalInfo::new(signal, SI_TKILL, self.current.process),
        };
        Ok(ensure(self.send_signal(target.process, thread.and(Some(target.thread)), info), EAGAIN)
            .and(Ok(0))?)
    }

    pub(super) fn make_signal_file(&mut self, fd: i32, set: u64, flags: u32) -> Outcome {
        let object = SignalFile(self.read_u64(set)? & !UNBLOCKABLE);
        if fd == -1 {
            return self.open_anonymous(object, flags);
        }
        let id = self.file_id(fd)?;
        *self.files[id].kind_mut().ok_or(EINVAL)? = object;
        self.wake(Queue::File(id));
        Ok(fd as u64)
    }
}
