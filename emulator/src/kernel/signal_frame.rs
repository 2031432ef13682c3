//! What a signal handler finds on its stack, and `rt_sigreturn`, which takes it off again.
//!
//! From the stack pointer up: the return address, a `ucontext_t`, a `siginfo_t`, and the vector and
//! x87 registers in the layout of `xsave`. A CPU that does not advertise that has the shorter layout
//! of `fxsave`, unless the ymm registers hold more than it has room for.

use iced_x86::Register::{
    self, R8, R9, R10, R11, R12, R13, R14, R15, RAX, RBP, RBX, RCX, RDI, RDX, RSI, RSP,
};
use polyemu_definitions::{X87, xsave};
use polyemu_isa::linux::errno::{EFAULT, Errno};

use super::signals::{Action, AlternateStack, SignalInfo, UNBLOCKABLE};
use super::{Kernel, Outcome, ensure};
use crate::cpu::{ENABLED_STATE, Floats, TRAP_FLAG, user_flags};
use crate::{CpuLevel, Signal};

const SA_RESTORER: u64 = 0x0400_0000;
const SA_ONSTACK: u64 = 0x0800_0000;
pub const SS_ONSTACK: u64 = 1;
pub const SS_DISABLE: u64 = 2;
pub const SS_AUTODISARM: u64 = 1 << 31;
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

/// `uc_flags`: the area is that of `xsave`, and the stack segment is saved and restored.
const XSAVE_CONTEXT_FLAGS: u64 = 7;

const FXSAVE_SIZE: usize = 512;
/// The x87 and SSE registers.
const FXSAVE_STATE: u64 = 3;
/// Where Linux says, in bytes that the CPU leaves alone, that more follows and how much.
const SOFTWARE_BYTES: usize = 464;
const FIRST_MAGIC: u32 = 0x4650_5853;
const LAST_MAGIC: u32 = 0x4650_5845;

impl AlternateStack {
    pub fn holds(self, address: u64) -> bool {
        address.wrapping_sub(self.start).wrapping_sub(1) < self.size
    }

    /// As a `stack_t`, for a thread whose stack pointer is given.
    pub fn words(self, stack_pointer: u64) -> [u64; 3] {
        let in_use = if self.holds(stack_pointer) { SS_ONSTACK } else { 0 };
        let in_use = if self.auto_disarms { SS_AUTODISARM } else { in_use };
        [self.start, if self.size == 0 { SS_DISABLE } else { in_use }, self.size]
    }
}

pub fn save_floats(floats: &Floats, is_extended: bool) -> Vec<u8> {
    let mut area = xsave::save(&floats.vectors(), floats.registers.mxcsr, &floats.x87()).to_vec();
    if !is_extended {
        area.truncate(FXSAVE_SIZE);
        return area;
    }
    let size = xsave::SIZE as u32;
    let software = [FIRST_MAGIC, size + 4, ENABLED_STATE as u32, 0, size].map(u32::to_le_bytes);
    area[SOFTWARE_BYTES..][..20].copy_from_slice(software.as_flattened());
    // So that what a handler changes in the first part takes effect.
    area[FXSAVE_SIZE] |= FXSAVE_STATE as u8;
    area.extend(LAST_MAGIC.to_le_bytes());
    area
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
        let is_extended =
            self.cpu_level() >= CpuLevel::V3 || thread.context.floats.ymm_high != [0; 16];
        let floats = save_floats(&thread.context.floats, is_extended);
        let floats_address = top.wrapping_sub(floats.len() as u64) & !63;
        let (trap, error, address) =
            info.trap.as_ref().map_or((0, 0, 0), |t| (t.vector, t.error, t.address));
        let blocked = thread.usually_blocked.unwrap_or(thread.blocked);

        let mut context = [0; CONTEXT_WORDS];
        context[0] = if is_extended { XSAVE_CONTEXT_FLAGS } else { 0 };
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
        self.write_bytes(floats_address, &floats)?;
        self.write_words(frame_address, &frame)?;

        let thread = self.thread_mut();
        thread.usually_blocked = None;
        thread.context.floats = Floats::default();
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

    fn load_floats(&self, address: u64) -> Result<Floats, Errno> {
        let word = |offset: usize| {
            self.read_array(address.wrapping_add(offset as u64)).map(u32::from_le_bytes)
        };
        let is_extended = word(SOFTWARE_BYTES)? == FIRST_MAGIC
            && word(SOFTWARE_BYTES + 16)? == xsave::SIZE as u32
            && word(xsave::SIZE)? == LAST_MAGIC;
        let mut area = [0; xsave::SIZE];
        let components = if is_extended {
            area = self.read_array(address)?;
            u64::from(word(SOFTWARE_BYTES + 8)?) & ENABLED_STATE
        } else {
            area[..FXSAVE_SIZE].copy_from_slice(&self.read_array::<FXSAVE_SIZE>(address)?);
            area[FXSAVE_SIZE] = FXSAVE_STATE as u8;
            FXSAVE_STATE
        };
        let initial = Floats::default();
        let (mut vectors, mut mxcsr, mut x87) =
            (initial.vectors(), initial.registers.mxcsr, X87::default());
        xsave::restore(&area, components, &mut vectors, &mut mxcsr, &mut x87).or(Err(EFAULT))?;
        Ok(Floats::new(&vectors, mxcsr, &x87))
    }

    fn restore_context(&mut self) -> Result<(), Errno> {
        let context = self.read_words::<CONTEXT_WORDS>(self.thread().context.registers[RSP])?;
        let floats = match context[FLOATS] {
            0 => Floats::default(),
            address => self.load_floats(address)?,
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
        // As on Linux, an alternate stack that cannot be restored is no error.
        let _ = self.replace_alternate_stack(std::array::from_fn(|i| context[STACK + i]));
        Ok(())
    }
}
