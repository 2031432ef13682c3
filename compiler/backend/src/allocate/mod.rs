//! Register allocation, in one pass over the blocks of a function in SSA form.
//!
//! A value keeps its register until an instruction needs it; then it moves, or the value whose next
//! use is farthest is spilled (Belady's rule, across blocks as Braun and Hack do it). So a path
//! without calls pays nothing for those on other paths. The first edge into a join sets where the
//! values are, and the others move theirs to match.
//!
//! Operands are described in regalloc2's terms, and debug builds run its checker on each result.

mod check;
mod choose;
mod groups;
mod instructions;
mod joins;
mod liveness;
mod moves;
mod registers;

use polyemu_ir::Module;
use regalloc2::{Allocation, OperandKind, RegClass};

use crate::abi::{self, RegSet};
use crate::machine::{Inst, MachineCode};
use groups::Groups;
use liveness::{Liveness, NEVER};
use registers::Registers;

/// The instruction that it stands before, its source and its target.
type Move = (usize, Allocation, Allocation);

#[derive(Clone, Copy)]
pub enum Step<'a> {
    /// With the place of each operand.
    Inst(&'a Inst, &'a [Allocation]),
    Move {
        from: Allocation,
        to: Allocation,
    },
}

/// A function with its registers chosen.
pub struct Allocated<'a> {
    code: &'a MachineCode,
    /// By operand.
    places: Vec<Allocation>,
    moves: Vec<Move>,
    pub spill_slots: u32,
}

impl Allocated<'_> {
    pub fn steps(&self, block: usize) -> Vec<Step<'_>> {
        let insts = self.code.blocks[block].insts.clone();
        let first = self.moves.partition_point(|step| step.0 < insts.start);
        let mut moves = self.moves[first..].iter().peekable();
        let mut steps = Vec::with_capacity(insts.len() + 4);
        for at in insts {
            while let Some(&(_, from, to)) = moves.next_if(|step| step.0 == at) {
                steps.push(Step::Move { from, to });
            }
            let inst = &self.code.insts[at];
            let places = &self.places[inst.operands.start as usize..inst.operands.end as usize];
            steps.push(Step::Inst(inst, places));
        }
        steps
    }
}

/// The registers that a step reads and writes.
#[derive(Clone, Copy, Default)]
pub struct Touched {
    pub read: RegSet,
    pub written: RegSet,
    pub spill_slot: bool,
}

impl Touched {
    fn note(&mut self, place: Allocation, kind: OperandKind) {
        match (place.as_reg(), kind) {
            (Some(register), OperandKind::Use) => self.read |= register.into(),
            (Some(register), OperandKind::Def) => self.written |= register.into(),
            (None, _) => self.spill_slot = true,
        }
    }
}

impl Step<'_> {
    pub fn touched(self, code: &MachineCode) -> Touched {
        let mut touched = Touched::default();
        match self {
            Step::Move { from, to } => {
                touched.note(from, OperandKind::Use);
                touched.note(to, OperandKind::Def);
            }
            Step::Inst(inst, places) => {
                touched.written = inst.clobbers;
                for (operand, &place) in code.operands_of(inst).iter().zip(places) {
                    touched.note(place, operand.kind());
                }
            }
        }
        touched
    }
}

/// The registers that the allocator may hand out.
pub fn allocatable(module: &Module) -> RegSet {
    if module.reserve_register { RegSet::ALL - abi::R15.into() } else { RegSet::ALL }
}

struct Allocator<'a> {
    code: &'a MachineCode,
    usable: RegSet,
    /// Those that the function must save before it uses them, and those that it has used.
    preserved: RegSet,
    written: RegSet,
    liveness: Liveness,
    groups: Groups,
    /// By block: the registers at its start and end, and for a header, those of its loop's values.
    entries: Vec<Registers>,
    exits: Vec<Registers>,
    loop_registers: Vec<RegSet>,

    block: usize,
    /// The current loop's registers, which other values had better leave free.
    reserved: RegSet,
    /// By virtual register.
    next_uses: Vec<u32>,
    /// Before the planned moves, and now.
    before: Registers,
    registers: Registers,
    planned: Vec<(Allocation, Allocation, RegClass)>,
    spare_slots: [Option<usize>; 2],

    places: Vec<Allocation>,
    moves: Vec<Move>,
}

pub fn allocate(code: &MachineCode, usable: RegSet, preserved: RegSet) -> Allocated<'_> {
    let mut liveness = Liveness::new(code);
    let mut allocator = Allocator {
        code,
        usable,
        preserved,
        written: RegSet::default(),
        groups: Groups::new(code, std::mem::take(&mut liveness.spans)),
        liveness,
        entries: Vec::with_capacity(code.blocks.len()),
        exits: Vec::with_capacity(code.blocks.len()),
        loop_registers: vec![RegSet::default(); code.blocks.len()],
        block: 0,
        reserved: RegSet::default(),
        next_uses: vec![NEVER; code.register_count],
        before: Registers::default(),
        registers: Registers::default(),
        planned: Vec::new(),
        spare_slots: [None; 2],
        places: vec![Allocation::none(); code.operands.len()],
        moves: Vec::new(),
    };
    for (index, block) in code.blocks.iter().enumerate() {
        allocator.block = index;
        allocator.enter_block();
        allocator.entries.push(allocator.registers);
        block.insts.clone().for_each(|at| allocator.instruction(at));
        allocator.exits.push(allocator.registers);
    }
    let jumps = (0..code.blocks.len()).filter(|&block| code.blocks[block].successors.len() == 1);
    jumps.for_each(|block| allocator.connect(block));

    let Allocator { places, mut moves, groups, .. } = allocator;
    moves.sort_by_key(|step| step.0);
    let allocated = Allocated { code, places, moves, spill_slots: groups.slot_count as u32 };
    if cfg!(debug_assertions) {
        check::check(code, &allocated);
    }
    allocated
}
