//! One instruction, with where its operands come from and which results are compared.

use std::collections::BTreeMap;

use iced_x86::Mnemonic::*;
use iced_x86::{
    Decoder, FlowControl, Instruction, InstructionInfo, InstructionInfoFactory, MemorySize, OpKind,
    Register, UsedMemory,
};

use crate::forms::{Form, decode};
use crate::latitude;
use crate::layout::*;
use crate::random::Random;
use crate::values::Pool;

/// `count` words from `word` on get an entry of the pool. If there are more than two, only the
/// first two and the last two do.
#[derive(Clone, Copy)]
struct Fill {
    word: usize,
    count: usize,
    pool: Pool,
    addend: u64,
}

#[derive(Clone)]
pub struct Trial {
    pub instruction: Instruction,
    pub bytes: Vec<u8>,
    pub cases: usize,
    /// Whether the guest prints each case.
    pub is_verbose: bool,
    /// The bits that are compared, by word.
    pub checks: BTreeMap<usize, u64>,
    fills: Vec<Fill>,
    /// The registers that must hold something special, such as an address.
    pinned: Vec<Register>,
    /// Another instruction, that runs first.
    prelude: Vec<u8>,
    seed: u64,
}

/// `jmp [EXIT]`, and `mov byte [EVENT], 1`.
fn exit() -> Vec<u8> {
    [&[0xff, 0x24, 0x25], &address_of(EXIT).to_le_bytes()[..4]].concat()
}

fn note_branch() -> Vec<u8> {
    [&[0xc6, 0x04, 0x25], &address_of(EVENT).to_le_bytes()[..4], &[1]].concat()
}

/// The first word of the memory operand, which lies near the end of the page.
fn operand_word(instruction: &Instruction) -> usize {
    let size = match instruction.memory_size() {
        MemorySize::Xsave | MemorySize::Xsave64 => 832,
        other => other.size(),
    };
    STATE_WORDS - (size + 32).next_multiple_of(64) / 8
}

impl Trial {
    /// The trial that is number `index` in its file.
    pub fn new(
        form: Form,
        immediate: u8,
        index: usize,
        cases: usize,
        random: &mut Random,
    ) -> Trial {
        let attempt = |random: &mut Random| {
            // A comparison leaves the engine's flags in another state than `sahf` does.
            let prelude = random.pick(&[&[][..], &[], &[0x38, 0xd8], &[0x48, 0x39, 0xd1]]).to_vec();
            let address = CODE + (index * CODE_SIZE + prelude.len()) as u64;
            let bytes =
                aim(form.attempt(random)?, address, form.has_byte_immediate().then_some(immediate));
            let instruction = decode(&bytes, address);
            let is_verbose = latitude::is_approximate(&instruction);
            let (cases, seed) = (if is_verbose { cases.min(50) } else { cases }, random.bits());
            let (checks, fills, pinned) = Default::default();
            let mut trial = Trial {
                instruction,
                bytes,
                cases,
                is_verbose,
                checks,
                fills,
                pinned,
                prelude,
                seed,
            };
            trial.plan(random).map(|()| trial)
        };
        (0..2000).find_map(|_| attempt(random)).unwrap_or_else(|| panic!("cannot encode {form:?}"))
    }

    pub fn encode(&self) -> Vec<u64> {
        let mut code = [&self.prelude[..], &self.bytes, &exit(), &note_branch(), &exit()].concat();
        code.resize(CODE_SIZE, 0xcc);
        let code = code.chunks(8).map(|bytes| u64::from_le_bytes(bytes.try_into().unwrap()));
        let counts = [self.cases, self.is_verbose.into(), self.fills.len(), self.checks.len()];
        let fills = self
            .fills
            .iter()
            .flat_map(|fill| [fill.word as u64, fill.count as u64, fill.pool as u64, fill.addend]);
        let checks = self.checks.iter().flat_map(|(&word, &mask)| [word as u64, mask]);
        code.chain([self.seed])
            .chain(counts.map(|count| count as u64))
            .chain(fills)
            .chain(checks)
            .collect()
    }

    fn fill(&mut self, word: usize, count: usize, pool: Pool, addend: u64) {
        self.fills.push(Fill { word, count, pool, addend });
        self.check((0..count).filter(|at| *at < 2 || at + 2 >= count).map(|at| word + at));
    }

    fn check(&mut self, words: impl IntoIterator<Item = usize>) {
        self.checks.extend(words.into_iter().map(|word| (word, !0)));
    }

    fn fill_register(&mut self, register: Register, pool: Pool, addend: u64) {
        let number = register.full_register().number();
        if register.is_gpr() {
            self.fill(GENERAL + number, 1, pool, addend);
        } else if register.is_vector_register() && number < 16 {
            self.fill(XMM + 2 * number, YMM_HIGH - XMM + 2, pool, 0);
        } else if register.is_st() {
            self.fill(ST + 2 * number, 2, pool, 0);
        }
    }

    /// Fails if the register is needed for two things.
    fn pin(&mut self, register: Register, pool: Pool, addend: u64) -> Option<()> {
        self.fill_register(register, pool, addend);
        let is_free = !self.pinned.contains(&register.full_register());
        self.pinned.push(register.full_register());
        is_free.then_some(())
    }

    fn plan(&mut self, random: &mut Random) -> Option<()> {
        let (instruction, mut factory) = (self.instruction, InstructionInfoFactory::new());
        let info = factory.info(&instruction);
        self.fill_operands(info);
        self.fill(FLAGS, 1, Pool::Flags, 0);
        self.fill(MXCSR, 1, Pool::Mxcsr, 0);
        self.check([X87_WORDS, EVENT, FAULT_ADDRESS]);
        let mut accesses = info.used_memory().to_vec();
        if instruction.mnemonic() == Enter {
            accesses.truncate(1);
            self.pin(Register::RBP, Pool::Zero, address_of(operand_word(&instruction)))?;
        }
        accesses.iter().try_for_each(|access| self.point(access, random))?;
        self.fill_special_operands()?;
        latitude::mask_undefined(&instruction, operand_word(&instruction), &mut self.checks);
        Some(())
    }

    fn fill_operands(&mut self, info: &InstructionInfo) {
        let (instruction, mut registers) = (self.instruction, Vec::new());
        let pool = pool_of(&instruction);
        for register in info.used_registers().iter().map(|used| used.register()) {
            if !registers.contains(&register.full_register()) {
                registers.push(register.full_register());
                let own_pool = if register.is_gpr() {
                    Pool::Integer
                } else if register.is_st() {
                    Pool::Extended
                } else {
                    pool
                };
                self.fill_register(register, own_pool, 0);
            }
        }
        if !info.used_memory().is_empty() {
            for word in (operand_word(&instruction)..STATE_WORDS).step_by(4) {
                self.fill(word, 4, pool, 0);
            }
        }
        if registers.iter().any(|register| register.is_mm()) {
            // Which place on the stack an MMX register is depends on the top.
            (0..8).for_each(|place| self.fill(ST + 2 * place, 2, pool, 0));
        } else if self.is_verbose && is_x87(&instruction) {
            (2..8).for_each(|place| self.fill(ST + 2 * place, 2, Pool::Extended, 0));
            self.fill(ST + 2, 2, Pool::Extended, 0);
        }
        if is_x87(&instruction) || registers.iter().any(|register| register.is_mm()) {
            self.fill(X87_WORDS, 1, Pool::X87Words, 0);
            self.check(0..XMM);
        }
    }

    /// Makes an access hit the memory operand, or sometimes just miss it.
    fn point(&mut self, access: &UsedMemory, random: &mut Random) -> Option<()> {
        let mut base =
            address_of(operand_word(&self.instruction)).wrapping_sub(access.displacement());
        if access.segment() == Register::GS {
            base = base.wrapping_sub(GS_BASE);
        }
        match (access.index(), access.vsib_size()) {
            (Register::None, _) => {}
            (index, 4) => self.pin(index, Pool::Indices32, 0)?,
            (index, 8) => self.pin(index, Pool::Indices64, 0)?,
            (index, _) => {
                let value = if access.base() == Register::None { 0 } else { random.bits() % 256 };
                self.pin(index, Pool::Zero, value)?;
                base = base.wrapping_sub(value * u64::from(access.scale()));
            }
        }
        // A jump through a misaligned pointer would go anywhere, and random bytes may set bits of
        // `rflags` or MXCSR that not all CPUs have. Of two bad addresses, either may be reported.
        let is_exact = self.instruction.flow_control() != FlowControl::Next
            || matches!(self.instruction.mnemonic(), Popf | Popfq | Ldmxcsr | Vldmxcsr)
            || matches!(self.instruction.mnemonic(), Cmpsb | Cmpsw | Cmpsd | Cmpsq)
                && self.instruction.is_string_instruction()
                && (access.base().full_register() == Register::RSI) == self.seed.is_multiple_of(2);
        match access.base() {
            Register::None => Some(()),
            register => {
                self.pin(register, if is_exact { Pool::Zero } else { Pool::Displacement }, base)
            }
        }
    }

    fn fill_special_operands(&mut self) -> Option<()> {
        let (instruction, memory) = (self.instruction, operand_word(&self.instruction));
        let target = instruction.next_ip() + exit().len() as u64;
        match instruction.mnemonic() {
            Jmp | Call if instruction.op0_kind() == OpKind::Register => {
                self.pin(instruction.op0_register(), Pool::Zero, target)?
            }
            Jmp | Call | Ret => self.fill(memory, 1, Pool::Zero, target),
            Popf | Popfq => self.fill(memory, 1, Pool::Flags, 0),
            Bt | Btc | Btr | Bts
                if instruction.op0_kind() == OpKind::Memory
                    && instruction.op1_kind() == OpKind::Register =>
            {
                self.pin(instruction.op1_register(), Pool::BitOffset, 0)?
            }
            _ if latitude::is_short_double_shift(&instruction) => {
                self.pin(Register::RCX, Pool::Count, 0)?
            }
            Cmpxchg8b | Cmpxchg16b => {
                // So that they are sometimes equal.
                [memory, memory + 1, GENERAL, GENERAL + 2]
                    .into_iter()
                    .for_each(|word| self.fill(word, 1, Pool::Displacement, 0))
            }
            F2xm1 | Fyl2xp1 => self.fill(ST, 2, Pool::SmallExtended, 0),
            Ldmxcsr | Vldmxcsr => self.fill(memory, 1, Pool::Mxcsr, 0),
            _ if instruction.is_string_instruction() => self.pin(Register::RCX, Pool::Count, 0)?,
            _ if instruction.is_save_restore_instruction()
                && instruction.memory_size().size() % 512 == 0 =>
            {
                self.pin(Register::RAX, Pool::Components, 0)?;
                (memory..=memory + 8)
                    .step_by(2)
                    .for_each(|start| self.fill(start + MXCSR, 1, Pool::Mxcsr, 0));
                self.fill(memory + HEADER, 4, Pool::XsaveHeader, 0);
                self.fill(memory + HEADER + 4, 4, Pool::Zero, 0);
                (0..16).for_each(|number| {
                    self.fill_register(Register::YMM0 + number, Pool::Vector, 0)
                });
            }
            _ => {}
        }
        Some(())
    }
}

fn is_x87(instruction: &Instruction) -> bool {
    format!("{:?}", instruction.mnemonic()).starts_with('F')
        || instruction.is_save_restore_instruction()
        || matches!(instruction.mnemonic(), Wait | Emms | Cvtpi2ps | Cvtpi2pd)
}

/// For vector registers and memory.
fn pool_of(instruction: &Instruction) -> Pool {
    let memory = instruction.op_code().memory_size();
    match memory.element_type() {
        _ if instruction.mnemonic() == Vcvtps2ph => Pool::Single,
        _ if format!("{:?}", instruction.mnemonic()).contains("str") && memory.size() == 16 => {
            Pool::Text
        }
        MemorySize::Float16 => Pool::Half,
        MemorySize::Float32 => Pool::Single,
        MemorySize::Float64 => Pool::Double,
        MemorySize::Float80 => Pool::Extended,
        MemorySize::Bcd => Pool::Decimal,
        _ if memory.is_packed() || memory.size() > 8 => Pool::Vector,
        _ => Pool::Integer,
    }
}

/// Sets the parts of an instruction that cannot be random: where a branch goes, an address without
/// a base register, and a byte immediate, which is to take every value in turn.
fn aim(mut bytes: Vec<u8>, address: u64, immediate: Option<u8>) -> Vec<u8> {
    let mut decoder = Decoder::with_ip(64, &bytes, address, 0);
    let instruction = decoder.decode();
    let offsets = decoder.get_constant_offsets(&instruction);
    let mut patch = |offset: usize, size: usize, value: u64| {
        bytes[offset..][..size].copy_from_slice(&value.to_le_bytes()[..size]);
    };
    let segment_base = if instruction.memory_segment() == Register::GS { GS_BASE } else { 0 };
    let operand = address_of(operand_word(&instruction)) - segment_base;
    if instruction.is_ip_rel_memory_operand() {
        patch(offsets.displacement_offset(), 4, operand.wrapping_sub(instruction.next_ip()));
    } else if offsets.has_displacement() && instruction.memory_base() == Register::None {
        patch(offsets.displacement_offset(), offsets.displacement_size(), operand);
    }
    if instruction.near_branch_target() != 0 {
        patch(offsets.immediate_offset(), offsets.immediate_size(), exit().len() as u64);
    } else if instruction.mnemonic() == Enter {
        patch(offsets.immediate_offset(), 2, instruction.immediate16() as u64 % 256);
    } else if let Some(immediate) = immediate {
        let limit = if latitude::is_short_double_shift(&instruction) { 17 } else { 256 };
        patch(offsets.immediate_offset(), 1, u64::from(immediate) % limit);
    }
    bytes
}
