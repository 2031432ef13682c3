//! x86-64 instructions on virtual registers, as selection makes them.
//!
//! The flags live only from a comparison to the instruction after it. In between there can be just
//! the allocator's moves, so everything else is free to change them.

use std::ops::Range;

use iced_x86::{Code, ConditionCode};
use polyemu_ir::{FuncId, Op, Origin, SlotId, Symbol, Width};
use regalloc2::{Block, Operand, OperandConstraint, PReg, VReg};
use smallvec::SmallVec;

use crate::abi::RegSet;

#[derive(Clone, Copy, Default)]
pub enum Base {
    #[default]
    None,
    Register(VReg),
    Slot(SlotId),
    /// The area that is shared with the caller, and the one shared with callees.
    Incoming,
    Outgoing,
    /// The stack pointer as it was on entry.
    EntryStack,
}

#[derive(Clone, Copy, Default)]
pub struct Memory {
    pub base: Base,
    /// With its scale.
    pub index: Option<(VReg, u8)>,
    pub symbol: Option<Symbol>,
    pub offset: i32,
}

impl Memory {
    pub fn at(base: Base, offset: i32) -> Memory {
        Memory { base, offset, ..Memory::default() }
    }
}

#[derive(Clone, Copy)]
pub enum Arg {
    /// A register, or a spill slot if the operand allows one.
    Register(Operand, Width),
    /// The register that holds the second value before the instruction and the first after it.
    Tied(VReg, VReg, Width),
    /// A register that the instruction's text does not name.
    Implicit(Operand),
    Immediate(i64),
    Address(Symbol, i32),
    Memory(Memory),
}

#[derive(Clone, Copy)]
pub enum Target {
    Function(FuncId),
    /// The address is in [`crate::abi::TARGET`].
    Indirect,
}

/// A call on a cold path. The allocator sees no fixed registers and no clobbers, so that the hot
/// path pays nothing; the call saves what is live and moves its own arguments and results.
pub struct Preserving {
    /// Each is a constant, or else the next of the instruction's uses.
    pub params: Vec<(PReg, Option<Op>)>,
    /// One for each of the instruction's definitions.
    pub results: Vec<PReg>,
    pub clobbers: RegSet,
}

pub enum CallKind {
    Plain,
    /// Aligns the stack, taking along this many words of arguments.
    Foreign {
        stack_words: u32,
    },
    Preserving(Box<Preserving>),
    /// The last operand is the new stack pointer.
    OnStack,
    Tail,
}

pub enum Kind {
    X86(Code),
    /// A string instruction with the `rep` prefix.
    Repeated(Code),
    /// No code, only operands: the definition of the parameters.
    Marker,
    /// Clobbers everything, and reads the stack pointer.
    SpillRegisters,
    Call {
        target: Target,
        kind: CallKind,
        may_recurse: bool,
    },
    Jump,
    /// To the first successor if the condition holds, else to the second.
    Branch(ConditionCode),
    /// To the successor that the register indexes, or the last.
    Switch,
    Return,
    Unreachable,
}

pub fn negated(condition: ConditionCode) -> ConditionCode {
    use ConditionCode::*;
    let pairs = [(o, no), (b, ae), (e, ne), (be, a), (s, ns), (p, np), (l, ge), (le, g)];
    let other = |(yes, not)| [(yes, not), (not, yes)].into_iter().find(|pair| pair.0 == condition);
    pairs.into_iter().find_map(other).expect("a branch has a condition").1
}

pub type Args = SmallVec<[Arg; 2]>;

pub struct Inst {
    pub kind: Kind,
    pub args: Args,
    pub clobbers: RegSet,
    pub origin: Origin,
    /// Its part of [`MachineCode::operands`], in the order of `args`.
    pub operands: Range<u32>,
}

/// No edge leads from a block with several successors to one with several predecessors.
#[derive(Default)]
pub struct MachineBlock {
    pub insts: Range<usize>,
    pub params: Vec<VReg>,
    pub successors: SmallVec<[Block; 2]>,
    pub predecessors: SmallVec<[Block; 2]>,
    /// What its jump passes.
    pub passed: Vec<VReg>,
    pub cold: bool,
    /// The header of the innermost loop that holds it, and how many loops do.
    pub innermost_loop: Option<usize>,
    pub loop_depth: usize,
    /// For a header, the first block past its loop; else 0.
    pub loop_end: usize,
}

/// One function.
#[derive(Default)]
pub struct MachineCode {
    pub blocks: Vec<MachineBlock>,
    pub insts: Vec<Inst>,
    pub operands: Vec<Operand>,
    pub register_count: usize,
    pub outgoing_words: u32,
    pub has_vectors: bool,
}

impl MachineCode {
    /// Appends an instruction, and lists its operands for the allocator.
    pub fn push(&mut self, mut inst: Inst) {
        let start = self.operands.len();
        for arg in &inst.args {
            match *arg {
                Arg::Register(operand, _) | Arg::Implicit(operand) => self.operands.push(operand),
                Arg::Tied(result, input, _) => {
                    let index = self.operands.len() - start + 1;
                    self.operands.push(Operand::reg_reuse_def(result, index));
                    self.operands.push(Operand::reg_use(input));
                }
                Arg::Memory(memory) => {
                    if let Base::Register(base) = memory.base {
                        self.operands.push(Operand::reg_use(base));
                    }
                    self.operands.extend(memory.index.map(|(index, _)| Operand::reg_use(index)));
                }
                Arg::Immediate(_) | Arg::Address(..) => {}
            }
        }
        inst.operands = start as u32..self.operands.len() as u32;
        self.insts.push(inst);
    }

    pub fn spill_slot_size(&self) -> u32 {
        if self.has_vectors { 16 } else { 8 }
    }

    /// Whether `block` is the header of a loop that holds no other.
    pub fn starts_inner_loop(&self, block: usize) -> bool {
        let end = self.blocks[block].loop_end;
        end > block && self.blocks[block + 1..end].iter().all(|inner| inner.loop_end == 0)
    }

    /// The registers in which no other value survives an instruction.
    pub fn demands(&self, inst: &Inst) -> RegSet {
        self.operands_of(inst).iter().fold(inst.clobbers, |all, operand| {
            match operand.constraint() {
                OperandConstraint::FixedReg(register) => all | register.into(),
                _ => all,
            }
        })
    }

    pub fn operands_of(&self, inst: &Inst) -> &[Operand] {
        &self.operands[inst.operands.start as usize..inst.operands.end as usize]
    }
}
