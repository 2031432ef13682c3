//! `ptrace`, as far as a tracer needs it to stop threads and to look at them. Other requests, such
//! as those for stepping, fail with `EIO` and are reported.

use iced_x86::Register::{
    self, R8, R9, R10, R11, R12, R13, R14, R15, RAX, RBP, RBX, RCX, RDI, RDX, RSI, RSP,
};
use polyemu_isa::linux::errno::*;
use polyemu_isa::linux::syscall::PTRACE;

use super::signals::signal_to_send;
use crate::cpu::user_flags;
use crate::kernel::signal_frame::save_floats;
use crate::kernel::signals::{SI_KERNEL, SignalInfo};
use crate::kernel::task::{INIT, Thread};
use crate::kernel::tracee::Tracee;
use crate::kernel::user::to_bytes;
use crate::kernel::{Kernel, Outcome, ensure};
use crate::memory::USER_ADDRESSES;
use crate::{Notice, Signal};

const TRACEME: u64 = 0;
const PEEKTEXT: u64 = 1;
const PEEKDATA: u64 = 2;
const PEEKUSER: u64 = 3;
const POKETEXT: u64 = 4;
const POKEDATA: u64 = 5;
const POKEUSER: u64 = 6;
const CONT: u64 = 7;
const KILL: u64 = 8;
const GETREGS: u64 = 12;
const SETREGS: u64 = 13;
const GETFPREGS: u64 = 14;
const ATTACH: u64 = 16;
const DETACH: u64 = 17;
const SETOPTIONS: u64 = 0x4200;
const GETSIGINFO: u64 = 0x4202;
const GETREGSET: u64 = 0x4204;
const SEIZE: u64 = 0x4206;

const O_EXITKILL: u64 = 1 << 20;
const NT_PRSTATUS: u64 = 1;
const NT_PRFPREG: u64 = 2;

/// How a `struct user_regs_struct` begins.
const GENERAL: [Register; 15] =
    [R15, R14, R13, R12, RBP, RBX, R11, R10, R9, R8, RAX, RCX, RDX, RSI, RDI];
const REGISTER_WORDS: usize = 27;

pub fn register_words(thread: &Thread) -> Vec<u64> {
    const CS: u64 = 0x33;
    const SS: u64 = 0x2b;
    let r = &thread.context.registers;
    let call = thread.call.as_ref().map_or(u64::MAX, |call| call.number);
    let rest = [call, r.rip, CS, r.rflags, r[RSP], SS, r.fs_base, r.gs_base, 0, 0, 0, 0];
    GENERAL.iter().map(|&register| r[register]).chain(rest).collect()
}

fn set_register_words(thread: &mut Thread, words: &[u64]) -> Result<(), Errno> {
    let [_, rip, _, flags, rsp, _, fs_base, gs_base, ..] = words[GENERAL.len()..] else {
        return Err(EIO);
    };
    ensure(fs_base.max(gs_base) < USER_ADDRESSES.end, EIO)?;
    let r = &mut thread.context.registers;
    GENERAL.iter().zip(words).for_each(|(&register, &value)| r[register] = value);
    (r.rip, r.rflags, r[RSP]) = (rip, user_flags(flags), rsp);
    (r.fs_base, r.gs_base) = (fs_base, gs_base);
    Ok(())
}

impl Kernel {
    pub(super) fn trace(&mut self, request: u64, id: i32, address: u64, data: u64) -> Outcome {
        if request == TRACEME {
            let (parent, tracee) = (self.process().parent, &mut self.thread_mut().tracee);
            ensure(tracee.is_none() && parent != INIT, EPERM)?;
            *tracee = Some(Tracee::of(parent));
            return Ok(0);
        }
        ensure(id > 0, ESRCH)?;
        let (task, own) = (self.find_task(id)?, self.current.process);
        if request == ATTACH {
            ensure(task.process != own && self.may_inspect(task.process), EPERM)?;
            let thread = self.threads.get_mut(&task.thread).filter(|t| t.tracee.is_none());
            thread.ok_or(EPERM)?.tracee = Some(Tracee::of(own));
            let stop = SignalInfo::new(Signal::STOP, SI_KERNEL, 0);
            self.send_signal(task.process, Some(task.thread), stop);
            return Ok(0);
        }
        if request == SEIZE {
            return self.refuse_request();
        }
        let tracee = self.live_thread(task.thread).and_then(|thread| thread.tracee.as_ref());
        let stop = tracee.filter(|tracee| tracee.tracer == own).ok_or(ESRCH)?.stop.clone();
        if request == KILL {
            self.send_signal(task.process, None, SignalInfo::new(Signal::KILL, SI_KERNEL, 0));
            return Ok(0);
        }
        let (stop, mut registers) =
            (stop.ok_or(ESRCH)?, register_words(&self.threads[&task.thread]));
        let slot = ensure(address.is_multiple_of(8), EIO).and(Ok(address as usize / 8));
        match request {
            PEEKTEXT | PEEKDATA => {
                let mut word = [0; 8];
                self.in_memory_of(task.process, |k| k.memory.peek(address, &mut word))
                    .or(Err(EIO))?;
                self.write_bytes(data, &word)?;
            }
            POKETEXT | POKEDATA => {
                self.in_memory_of(task.process, |k| k.force_write(address, &data.to_le_bytes()))?;
            }
            PEEKUSER => self.write_words(data, &[*registers.get(slot?).ok_or(EIO)?])?,
            POKEUSER => {
                *registers.get_mut(slot?).ok_or(EIO)? = data;
                set_register_words(self.tracee_thread(task.thread), &registers)?;
            }
            GETREGS => self.write_words(data, &registers)?,
            SETREGS => {
                let words = self.read_words::<REGISTER_WORDS>(data)?;
                set_register_words(self.tracee_thread(task.thread), &words)?;
            }
            GETFPREGS => {
                self.write_bytes(
                    data,
                    &save_floats(&self.threads[&task.thread].context.floats, false),
                )?;
            }
            GETREGSET => self.report_register_set(task.thread, address, data)?,
            GETSIGINFO => self.write_words(data, &stop.words())?,
            SETOPTIONS if data & !O_EXITKILL == 0 => {
                let tracee = self.tracee_thread(task.thread).tracee.as_mut();
                tracee.ok_or(ESRCH)?.dies_with_tracer = data != 0;
            }
            CONT | DETACH => {
                let number = i32::try_from(data).or(Err(EIO))?;
                self.resume_tracee(task.thread, signal_to_send(number).or(Err(EIO))?);
                self.tracee_thread(task.thread).tracee.take_if(|_| request == DETACH);
            }
            _ => return self.refuse_request(),
        }
        Ok(0)
    }

    fn refuse_request(&mut self) -> Outcome {
        self.notice(Notice::UnknownSystemCall(PTRACE));
        Err(EIO.into())
    }

    fn tracee_thread(&mut self, id: u32) -> &mut Thread {
        self.threads.get_mut(&id).expect("the tracee has been found")
    }

    /// Fills the buffer of the `struct iovec` at `vector`, and shortens that to fit.
    fn report_register_set(&mut self, id: u32, set: u64, vector: u64) -> Result<(), Errno> {
        let ([address, room], thread) = (self.read_words(vector)?, &self.threads[&id]);
        let bytes = match set {
            NT_PRSTATUS => to_bytes(&register_words(thread)),
            NT_PRFPREG => save_floats(&thread.context.floats, false),
            _ => return Err(EINVAL),
        };
        ensure(room.is_multiple_of(8), EINVAL)?;
        let length = room.min(bytes.len() as u64);
        self.write_bytes(address, &bytes[..length as usize])?;
        self.write_words(vector, &[address, length])
    }

    /// Writes as a debugger does: whatever the protection, unless that would change a file.
    pub(in crate::kernel) fn force_write(
        &mut self,
        address: u64,
        bytes: &[u8],
    ) -> Result<(), Errno> {
        let end = address.checked_add(bytes.len() as u64).ok_or(EIO)?;
        let is_barred = (self.memory.space.regions(address..end))
            .any(|(_, region)| region.is_shared() && !region.protection.write);
        ensure(!is_barred, EIO)?;
        self.memory.poke(address, bytes).or(Err(EIO))
    }
}
