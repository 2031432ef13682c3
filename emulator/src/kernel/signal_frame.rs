//! What a signal handler finds on its stack, and `rt_sigreturn`, which takes it off again.
//!
//! From the stack pointer up: the return address, a `ucontext_t`, a `siginfo_t`, and the SSE and x87
//! registers in the layout of `fxsave`.

use iced_x86::Register::{
    self, R8, R9, R10, R11, R12, R13, R14, R15, RAX, RBP, RBX, RCX, RDI, RDX, RSI, RSP,
};
use polyemu_isa::linux::errno::{EFAULT, Errno};

use super::signals::{Action, AlternateStack, SignalInfo, UNBLOCKABLE};
use super::{Kernel, Outcome, ensure};
use crate::cpu::{TRAP_FLAG, user_flags};
use crate::{FloatRegisters, Signal};

const SA_RESTORER: u64 = 0x0400_0000;
const SA_ONSTACK: u64 = 0x0800_0000;
pub const SS_ONSTACK: u64 = 1;
pub const SS_DISABLE: u64 = 2;
const RED_ZONE: u64 = 128;
const DIRECTION_FLAG: u64 = 1 << 10;
const SEGMENTS: u64 = 0x002b_0000_0000_0033;

const SAVED: [Register; 16] =
    [R8, R9, R10, R11, R12, R13, R14, R15, RDI, RSI, RBP, RBX, RDX, RAX, RCX, RSP];
/// Indices of words in a `ucontext_t`.
const STACK: usize = 2;
const GENERAL: usize = 5;
const INSTRUCTION_POINTER: usize = 21;
const FLAGS: usize = 22;
const FLOATS: usize = 28;
const MASK: usize = 37;
const CONTEXT_WORDS: usize = 38;

/// Offsets in the `fxsave` area.
const MXCSR: usize = 24;
const X87_STACK: usize = 32;
const XMM: usize = 160;
const FXSAVE_SIZE: usize = 512;

impl AlternateStack {
    pub fn holds(self, address: u64) -> bool {
        address.wrapping_sub(self.start).wrapping_sub(1) < self.size
    }

    /// As a `stack_t`, for a thread whose stack pointer is given.
    pub fn words(self, stack_pointer: u64) -> [u64; 3] {
        let in_use = if self.holds(stack_pointer) { SS_ONSTACK } else { 0 };
        [self.start, if self.size == 0 { SS_DISABLE } else { in_use }, self.size]
    }
}

fn save_floats(floats: &FloatRegisters) -> [u8; FXSAVE_SIZE] {
    let mut area = [0; FXSAVE_SIZE];
    let mut put =
        |offset: usize, bytes: &[u8]| area[offset..][..bytes.len()].copy_from_slice(bytes);
    put(0, &floats.control.to_le_bytes());
    put(2, &floats.status.to_le_bytes());
    put(4, &[(0..8).map(|i| u8::from(floats.tags >> (2 * i) & 3 != 3) << i).sum()]);
    put(MXCSR, &floats.mxcsr.to_le_bytes());
    put(MXCSR + 4, &0xffff_u32.to_le_bytes());
    (0..8).for_each(|i| put(X87_STACK + 16 * i, &floats.st[i]));
    (0..16).for_each(|i| put(XMM + 16 * i, &floats.xmm[i].to_le_bytes()));
    area
}

fn load_floats(area: &[u8; FXSAVE_SIZE]) -> FloatRegisters {
    fn get<const N: usize>(area: &[u8], offset: usize) -> [u8; N] {
        std::array::from_fn(|i| area[offset + i])
    }
    FloatRegisters {
        control: u16::from_le_bytes(get(area, 0)),
        status: u16::from_le_bytes(get(area, 2)),
        tags: (0..8).map(|i| if area[4] >> i & 1 == 0 { 3 << (2 * i) } else { 0 }).sum(),
        mxcsr: u32::from_le_bytes(get(area, MXCSR)) & 0xffff,
        st: std::array::from_fn(|i| get(area, X87_STACK + 16 * i)),
        xmm: std::array::from_fn(|i| u128::from_le_bytes(get(area, XMM + 16 * i))),
    }
}

impl Kernel {
    pub(super) fn enter_handler(&mut self, info: &SignalInfo, action: Action) -> Result<(), Errno> {
        ensure(action.flags & SA_RESTORER != 0, EFAULT)?;
        let thread = self.thread();
        let (registers, alternate) = (thread.context.registers, thread.alternate_stack);
        let switches = action.flags & SA_ONSTACK != 0
            && alternate.size > 0
            && !alternate.holds(registers[RSP]);
        let top = match switches {
            true => alternate.start.wrapping_add(alternate.size),
            false => registers[RSP].wrapping_sub(RED_ZONE),
        };
        let floats_address = top.wrapping_sub(FXSAVE_SIZE as u64) & !63;
        let (trap, error, address) =
            info.trap.as_ref().map_or((0, 0, 0), |t| (t.vector, t.error, t.address));
        let blocked = thread.usually_blocked.unwrap_or(thread.blocked);

        let mut context = [0; CONTEXT_WORDS];
        context[STACK..GENERAL].copy_from_slice(&alternate.words(registers[RSP]));
        context[GENERAL..INSTRUCTION_POINTER]
            .copy_from_slice(&SAVED.map(|register| registers[register]));
        let rest = [
            registers.rip,
            registers.rflags,
            SEGMENTS,
            error,
            trap,
            blocked,
            address,
            floats_address,
        ];
        context[INSTRUCTION_POINTER..=FLOATS].copy_from_slice(&rest);
        context[MASK] = blocked;
        let frame = [&[action.restorer][..], &context, &info.words()].concat();
        let frame_address =
            (floats_address.wrapping_sub(8 * frame.len() as u64) & !15).wrapping_sub(8);
        ensure(
            !(switches || alternate.holds(registers[RSP])) || alternate.holds(frame_address),
            EFAULT,
        )?;
        self.write_bytes(floats_address, &save_floats(&thread.context.floats))?;
        self.write_words(frame_address, &frame)?;

        let thread = self.thread_mut();
        thread.usually_blocked = None;
        thread.context.floats = FloatRegisters::default();
        let registers = &mut thread.context.registers;
        registers[RDI] = info.signal.0.into();
        registers[RDX] = frame_address + 8;
        registers[RSI] = frame_address + 8 + 8 * CONTEXT_WORDS as u64;
        registers[RAX] = 0;
        registers[RSP] = frame_address;
        registers.rip = action.handler;
        registers.rflags &= !(DIRECTION_FLAG | TRAP_FLAG);
        Ok(())
    }

    pub(super) fn return_from_handler(&mut self) -> Outcome {
        if self.restore_context().is_err() {
            self.kill_with(Signal::SEGV, None);
        }
        Ok(self.registers()[RAX])
    }

    fn restore_context(&mut self) -> Result<(), Errno> {
        let context = self.read_words::<CONTEXT_WORDS>(self.thread().context.registers[RSP])?;
        let floats = match context[FLOATS] {
            0 => FloatRegisters::default(),
            address => load_floats(&self.read_array(address)?),
        };
        let thread = self.thread_mut();
        thread.blocked = context[MASK] & !UNBLOCKABLE;
        thread.context.floats = floats;
        let registers = &mut thread.context.registers;
        SAVED
            .into_iter()
            .zip(&context[GENERAL..])
            .for_each(|(register, &value)| registers[register] = value);
        registers.rip = context[INSTRUCTION_POINTER];
        registers.rflags = user_flags(context[FLAGS]);
        Ok(())
    }
}
