//! One instruction with its operands in their final places.

use iced_x86::{Code, Instruction, MemoryOperand, Register};
use polyemu_ir::{Op, Symbol, Type, Width};
use polyemu_isa::encoder::Address;
use regalloc2::{Allocation, RegClass};
use smallvec::SmallVec;

use super::Emitter;
use crate::abi;
use crate::machine::{Arg, Base, Memory};

#[derive(Clone, Copy)]
pub enum Place {
    Register(Register),
    /// With an address that is added to the displacement.
    Memory(MemoryOperand, Option<Address>),
    Immediate(i64),
    Address(Address),
}

impl Place {
    pub fn on_stack(offset: u32) -> Place {
        Place::Memory(memory_operand(Register::RSP, Register::None, 1, offset.into()), None)
    }
}

fn memory_operand(base: Register, index: Register, scale: u32, offset: i64) -> MemoryOperand {
    // To iced, size 1 means the shortest that fits, and 8 four bytes in a 64-bit address.
    let size = if base == Register::None { 8 } else { u32::from(offset != 0) };
    MemoryOperand::new(base, index, scale, offset, size, false, Register::None)
}

/// The shortest `mov` of an integer constant: its code, the width that it writes, and its source.
pub fn load_constant(op: Op, ty: Type) -> (Code, Width, Arg) {
    match op {
        Op::Address(symbol, offset) => {
            (Code::Mov_r32_imm32, Width::Word, Arg::Address(symbol, offset))
        }
        Op::Const(number) if ty == Type::I32 || u32::try_from(number).is_ok() => {
            (Code::Mov_r32_imm32, Width::Word, Arg::Immediate(number))
        }
        Op::Const(number) if i32::try_from(number).is_ok() => {
            (Code::Mov_rm64_imm32, Width::Quad, Arg::Immediate(number))
        }
        Op::Const(number) => (Code::Mov_r64_imm64, Width::Quad, Arg::Immediate(number)),
        other => unreachable!("{other:?} is not an integer constant"),
    }
}

impl Emitter<'_, '_> {
    /// The distance from the stack pointer to an offset from the bottom of the frame.
    fn in_frame(&self, offset: u32) -> u32 {
        offset + self.depth - self.frame.depth()
    }

    pub(super) fn place(&self, allocation: Allocation, width: Width) -> Place {
        match allocation.as_reg() {
            Some(register) => Place::Register(abi::register(register, width)),
            None => {
                let offset = allocation.index() as u32 * self.code.spill_slot_size();
                Place::on_stack(self.in_frame(self.frame.spills + offset))
            }
        }
    }

    pub(super) fn absolute(&mut self, symbol: Symbol, offset: i32) -> Place {
        Place::Memory(
            MemoryOperand::with_base(Register::RIP),
            Some(self.output.address(symbol, offset)),
        )
    }

    pub(super) fn immediate(&mut self, arg: Arg) -> Place {
        match arg {
            Arg::Immediate(number) => Place::Immediate(number),
            Arg::Address(symbol, offset) => Place::Address(self.output.address(symbol, offset)),
            _ => unreachable!("it is an immediate"),
        }
    }

    fn memory(&mut self, memory: Memory, mut next: impl FnMut() -> Allocation) -> Place {
        let mut register =
            || abi::register(next().as_reg().expect("it was asked for in one"), Width::Quad);
        let (base, start) = match memory.base {
            Base::None => (Register::None, 0),
            Base::Register(_) => (register(), 0),
            Base::Slot(slot) => (Register::RSP, self.in_frame(self.frame.slots[slot])),
            Base::Outgoing => (Register::RSP, self.in_frame(0)),
            Base::Incoming => (Register::RSP, self.depth + 8),
            Base::EntryStack => (Register::RSP, self.depth),
        };
        let (index, scale) =
            memory.index.map_or((Register::None, 1), |(_, scale)| (register(), scale));
        match (memory.symbol, base, index) {
            (Some(symbol), Register::None, Register::None) => self.absolute(symbol, memory.offset),
            _ => {
                let offset = i64::from(start) + i64::from(memory.offset);
                let address = memory.symbol.map(|symbol| self.output.address(symbol, 0));
                Place::Memory(memory_operand(base, index, scale.into(), offset), address)
            }
        }
    }

    /// An instruction from selection, whose operands the allocator put in `allocations`.
    pub(super) fn selected(&mut self, code: Code, args: &[Arg], allocations: &[Allocation]) {
        let mut allocations = allocations.iter().copied();
        let mut next = || allocations.next().expect("each operand has a place");
        let mut places = SmallVec::<[Place; 3]>::new();
        for &arg in args {
            match arg {
                Arg::Register(_, width) => places.push(self.place(next(), width)),
                Arg::Tied(_, _, width) => {
                    places.push(self.place(next(), width));
                    next();
                }
                Arg::Implicit(_) => _ = next(),
                Arg::Memory(memory) => places.push(self.memory(memory, &mut next)),
                Arg::Immediate(_) | Arg::Address(..) => places.push(self.immediate(arg)),
            }
        }
        self.shortest(code, &places);
    }

    /// Writes the instruction, or a shorter one that differs only in changing the flags.
    pub(super) fn shortest(&mut self, code: Code, places: &[Place]) {
        match (code, places) {
            (Code::Mov_r32_imm32, &[target, Place::Immediate(0)]) => {
                self.x86(Code::Xor_r32_rm32, &[target, target]);
            }
            (
                Code::Lea_r32_m | Code::Lea_r64_m,
                &[Place::Register(target), Place::Memory(sum, None)],
            ) if let Some((code, source)) = as_addition(target, sum) => {
                self.x86(code, &[Place::Register(target), source]);
            }
            _ => self.x86(code, places),
        }
    }

    pub(super) fn copy(&mut self, from: Allocation, to: Allocation) {
        let is_float =
            |place: Allocation| place.as_reg().map(|found| found.class() != RegClass::Int);
        let code = match (is_float(to), is_float(from)) {
            (Some(true), Some(_)) => Code::Movaps_xmm_xmmm128,
            (Some(true), None) if self.code.has_vectors => Code::Movups_xmm_xmmm128,
            (None, Some(true)) if self.code.has_vectors => Code::Movups_xmmm128_xmm,
            (Some(true), None) => Code::Movsd_xmm_xmmm64,
            (None, Some(true)) => Code::Movsd_xmmm64_xmm,
            (Some(false), None) => Code::Mov_r64_rm64,
            _ => Code::Mov_rm64_r64,
        };
        self.x86(code, &[self.place(to, Width::Quad), self.place(from, Width::Quad)]);
    }

    pub(super) fn x86(&mut self, code: Code, places: &[Place]) {
        use Place::{Memory as M, Register as R};
        let (mut displacement, mut immediate, mut number) = (None, None, 0);
        for place in places {
            match *place {
                M(_, address) => displacement = address,
                Place::Address(address) => immediate = Some(address),
                Place::Immediate(value) => number = value,
                R(_) => {}
            }
        }
        let instruction = match *places {
            [] => Ok(Instruction::with(code)),
            [R(a)] => Instruction::with1(code, a),
            [M(a, _)] => Instruction::with1(code, a),
            [R(a), R(b)] => Instruction::with2(code, a, b),
            [R(a), M(b, _)] => Instruction::with2(code, a, b),
            [M(a, _), R(b)] => Instruction::with2(code, a, b),
            [R(a), _] => Instruction::with2(code, a, number),
            [M(a, _), _] => Instruction::with2(code, a, number as i32),
            [R(a), R(b), _] => Instruction::with3(code, a, b, number as i32),
            [R(a), M(b, _), _] => Instruction::with3(code, a, b, number as i32),
            _ => unreachable!("{code:?} has operands that no instruction takes"),
        };
        let instruction = instruction.unwrap_or_else(|error| panic!("{code:?}: {error}"));
        match (displacement, immediate) {
            (None, None) => self.output.encoder.push(instruction),
            _ => self.output.encoder.push_with(instruction, displacement, immediate),
        }
    }
}

/// The `add` that does the same as `lea target, [sum]`.
fn as_addition(target: Register, sum: MemoryOperand) -> Option<(Code, Place)> {
    let sized = |codes: [Code; 2]| codes[usize::from(target.is_gpr64())];
    let other = match target.full_register() {
        _ if sum.scale != 1 => return None,
        whole if whole == sum.base => sum.index,
        whole if whole == sum.index => sum.base,
        _ => return None,
    };
    let (codes, source) = match (other, sum.displacement) {
        (Register::None, small @ -128..=127) => {
            ([Code::Add_rm32_imm8, Code::Add_rm64_imm8], Place::Immediate(small))
        }
        (Register::None, large) => {
            ([Code::Add_rm32_imm32, Code::Add_rm64_imm32], Place::Immediate(large))
        }
        (_, 0) => {
            let other = if target.is_gpr64() { other } else { other.full_register32() };
            ([Code::Add_rm32_r32, Code::Add_rm64_r64], Place::Register(other))
        }
        _ => return None,
    };
    Some((sized(codes), source))
}
