//! An instruction, prepared: a function, and its operands as numbers.
//!
//! A memory operand passes through a scratch register, so one function serves an instruction's
//! register and memory forms, and its legacy, 128-bit and 256-bit encodings.

use iced_x86::{EncodingKind, Instruction, MemorySize, Mnemonic, OpKind, Register};

use crate::{Cpu, Fault, Vector};

/// The vector register that stands in for the memory operand.
pub const OPERAND: usize = 16;

pub(crate) type Outcome = Result<(), Fault>;
pub(crate) type Run = fn(&Definition, &mut Cpu) -> Outcome;

/// Where an operand is: a vector register, scratch ones included, or a general register. For the
/// x87 it is a place on the stack.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Slot(pub u8);

impl Slot {
    pub const MEMORY: Slot = Slot(OPERAND as u8);
    /// For operands that are rearranged before another definition works on them.
    pub const SPARE: [Slot; 2] = [Slot(17), Slot(18)];
    const FIRST_MMX: u8 = 24;
    const FIRST_GENERAL: u8 = 32;

    fn of(register: Register) -> Slot {
        match register {
            _ if register.is_gpr() => {
                Slot(Slot::FIRST_GENERAL + register.full_register().number() as u8)
            }
            _ if register.is_mm() => Slot(Slot::FIRST_MMX + register.number() as u8),
            _ => Slot(register.number() as u8),
        }
    }

    pub fn is_general(self) -> bool {
        self.0 >= Slot::FIRST_GENERAL
    }

    /// The number of the MMX register that the slot holds a copy of.
    pub fn mmx(self) -> Option<usize> {
        (Slot::FIRST_MMX..Slot::FIRST_GENERAL).contains(&self.0).then_some(usize::from(self.0 % 8))
    }
}

/// How many bytes are read from memory, at a multiple of which number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Load {
    pub size: u8,
    pub alignment: u8,
}

#[derive(Clone, Copy, Debug)]
pub struct Definition {
    /// Either `body`, or a function that does more around it.
    pub(crate) entry: Run,
    pub(crate) body: Run,
    pub(crate) loads: bool,
    /// The first operand.
    pub(crate) to: Slot,
    /// The sources. With only two operands `a` is the first again, and the one source of a unary
    /// operation is `b`. `c` is xmm0 unless there is a fourth.
    pub(crate) a: Slot,
    pub(crate) b: Slot,
    pub(crate) c: Slot,
    pub(crate) immediate: u8,
    /// A VEX encoding clears what it does not write of a ymm register.
    pub(crate) is_vex: bool,
    /// Whether any operand has 256 bits.
    pub(crate) is_wide: bool,
    /// Of the memory operand or else the last general register, in bytes.
    pub(crate) size: u8,
    pub(crate) alignment: u8,
    pub(crate) memory: MemorySize,
    pub(crate) segment: Register,
    /// For the x87: how many registers it pops, and what it records of itself.
    pub(crate) pops: u8,
    pub(crate) opcode: u16,
    /// An immediate that may be wider than a byte, or the address of an x87 instruction.
    pub(crate) literal: u64,
}

impl Definition {
    /// `None` if the engine gets the instruction right, or the emulated CPU lacks it.
    pub fn of(instruction: &Instruction) -> Option<Definition> {
        crate::table::prepare(instruction)
    }

    /// Leaves `rip` to the caller.
    #[inline]
    pub fn run(&self, cpu: &mut Cpu) -> Result<(), Fault> {
        if self.loads {
            self.read_operand(cpu)?;
        }
        self.run_loaded(cpu)
    }

    /// What [`Definition::run`] starts by reading into the register [`OPERAND`].
    pub fn load(&self) -> Option<Load> {
        self.loads.then_some(Load { size: self.size, alignment: self.alignment })
    }

    /// For a caller that has done the [`Definition::load`] itself.
    #[inline]
    pub fn run_loaded(&self, cpu: &mut Cpu) -> Result<(), Fault> {
        (self.entry)(self, cpu)
    }

    /// A `body` that reaches memory by itself, if at all.
    pub(crate) fn new(instruction: &Instruction, body: Run) -> Definition {
        let slot = |index| match instruction.op_kind(index) {
            OpKind::Register => Some(Slot::of(instruction.op_register(index))),
            OpKind::Memory => Some(Slot::MEMORY),
            _ => None,
        };
        let operands: Vec<Slot> = (0..instruction.op_count()).filter_map(slot).collect();
        let [to, a, b, c] = match operands[..] {
            [to] => [to, to, to, Slot(0)],
            [to, b] => [to, to, b, Slot(0)],
            [to, a, b] => [to, a, b, Slot(0)],
            [to, a, b, c] => [to, a, b, c],
            _ => [Slot(0); 4],
        };
        let registers = (0..instruction.op_count()).map(|index| instruction.op_register(index));
        let (memory, size) = if operands.contains(&Slot::MEMORY) {
            (instruction.memory_size(), instruction.memory_size().size())
        } else {
            let general = registers.clone().rfind(|register| register.is_gpr());
            (MemorySize::Unknown, general.map_or(0, Register::size))
        };
        let has_immediate = instruction.op_kinds().any(|kind| kind == OpKind::Immediate8);
        let is_vex = instruction.encoding() == EncodingKind::VEX;
        Definition {
            entry: body,
            body,
            loads: false,
            to,
            a,
            b,
            c,
            immediate: if has_immediate { instruction.immediate8() } else { 0 },
            is_vex,
            is_wide: size == 32
                || registers.chain([instruction.memory_index()]).any(Register::is_ymm),
            size: size as u8,
            alignment: alignment(instruction.mnemonic(), is_vex, size),
            memory,
            segment: instruction.memory_segment(),
            pops: 0,
            opcode: 0,
            literal: instruction.ip(),
        }
    }

    /// A `body` that knows only registers. Memory is written if it is the first operand, else read.
    pub(crate) fn on_registers(instruction: &Instruction, body: Run) -> Definition {
        let plain = Definition::new(instruction, body);
        match plain.to {
            Slot::MEMORY => Definition { entry: run_and_store, ..plain },
            _ => Definition { loads: plain.reads_memory(), ..plain },
        }
    }

    #[inline]
    pub(crate) fn segment_base(&self, cpu: &Cpu) -> u64 {
        match self.segment {
            Register::FS => *cpu.segment_bases[0],
            Register::GS => *cpu.segment_bases[1],
            _ => 0,
        }
    }

    pub(crate) fn bits(&self) -> u64 {
        8 * u64::from(self.size)
    }

    pub(crate) fn truncate(&self, value: u64) -> u64 {
        value & u64::MAX >> (64 - self.bits())
    }

    /// For a store that an exception cancels, since a fault of the store comes first.
    pub(crate) fn probe_operand(&self, cpu: &mut Cpu) -> Outcome {
        _ = self.read_operand(cpu);
        self.write_operand(cpu)
    }

    pub(crate) fn reads_memory(&self) -> bool {
        self.to != Slot::MEMORY && [self.a, self.b].contains(&Slot::MEMORY)
    }

    #[inline]
    pub(crate) fn read_operand(&self, cpu: &mut Cpu) -> Outcome {
        cpu.check_alignment(self.alignment)?;
        cpu.memory.read(cpu.address, &mut cpu.vectors[OPERAND].bytes[..self.size.into()])
    }

    pub(crate) fn write_operand(&self, cpu: &mut Cpu) -> Outcome {
        cpu.check_alignment(self.alignment)?;
        cpu.memory.write(cpu.address, &cpu.vectors[OPERAND].bytes[..self.size.into()])
    }
}

fn run_and_store(definition: &Definition, cpu: &mut Cpu) -> Outcome {
    (definition.body)(definition, cpu)?;
    definition.write_operand(cpu)
}

fn alignment(mnemonic: Mnemonic, is_vex: bool, size: usize) -> u8 {
    use Mnemonic::*;
    match mnemonic {
        Vmovaps | Vmovapd | Vmovdqa | Vmovntps | Vmovntpd | Vmovntdq | Vmovntdqa => size as u8,
        Movups | Movupd | Movdqu | Lddqu => 1,
        Pcmpestri | Pcmpestri64 | Pcmpestrm | Pcmpestrm64 | Pcmpistri | Pcmpistrm => 1,
        Sha1rnds4 | Sha1nexte | Sha1msg1 | Sha1msg2 | Sha256rnds2 | Sha256msg1 | Sha256msg2 => 1,
        _ if !is_vex && size == 16 => 16,
        _ => 1,
    }
}

impl Cpu<'_> {
    #[inline(always)]
    pub(crate) fn vector(&self, slot: Slot) -> &Vector {
        &self.vectors[usize::from(slot.0 % 32)]
    }

    #[inline(always)]
    pub(crate) fn vector_mut(&mut self, slot: Slot) -> &mut Vector {
        &mut self.vectors[usize::from(slot.0 % 32)]
    }

    /// The low 64 bits of any register.
    #[inline(always)]
    pub(crate) fn integer(&self, slot: Slot) -> u64 {
        if slot.is_general() {
            self.general[usize::from(slot.0 % 16)]
        } else {
            self.vector(slot).get(0)
        }
    }

    #[inline(always)]
    pub(crate) fn set_integer(&mut self, slot: Slot, value: u64) -> Outcome {
        if slot.is_general() {
            self.general[usize::from(slot.0 % 16)] = value;
        } else {
            self.vector_mut(slot).set(0, value);
        }
        Ok(())
    }

    #[inline(always)]
    pub(crate) fn check_alignment(&self, alignment: u8) -> Outcome {
        match self.address & u64::from(alignment - 1) {
            0 => Ok(()),
            _ => Err(Fault::GeneralProtection),
        }
    }
}
