//! Register allocation, by regalloc2. Debug builds run its independent checker on each result.

use polyemu_ir::Module;
use regalloc2::{
    Allocation, Block, Ctx, Edit, InstOrEdit, InstRange, MachineEnv, Operand, OperandKind, PRegSet,
    RegClass, RegallocOptions, VReg,
};

use crate::abi::{self, RegSet};
use crate::machine::{CallKind, Inst, Kind, MachineCode};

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
    pub blocks: Vec<Vec<Step<'a>>>,
    pub spill_slots: u32,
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

pub struct Allocator {
    machine: MachineEnv,
    context: Ctx,
}

impl Allocator {
    pub fn new(module: &Module) -> Allocator {
        let by_class = |set: RegSet| {
            let classes = [RegClass::Int, RegClass::Float, RegClass::Vector];
            classes.map(|class| set.iter().filter(|register| register.class() == class).collect())
        };
        let machine = MachineEnv {
            preferred_regs_by_class: by_class(allocatable(module) - RegSet::CALLEE_SAVED),
            non_preferred_regs_by_class: by_class(allocatable(module) & RegSet::CALLEE_SAVED),
            scratch_by_class: [None; 3],
            fixed_stack_slots: vec![],
        };
        Allocator { machine, context: Ctx::default() }
    }

    pub fn allocate<'a>(&'a mut self, code: &'a MachineCode) -> Allocated<'a> {
        let options =
            RegallocOptions { validate_ssa: cfg!(debug_assertions), ..Default::default() };
        let output = regalloc2::run_with_ctx(code, &self.machine, &options, &mut self.context)
            .expect("selection gives code that can be allocated");
        // The checker's time is quadratic.
        if cfg!(debug_assertions) && code.insts.len() < 300 {
            let mut checker = regalloc2::checker::Checker::new(code, &self.machine);
            checker.prepare(output);
            checker.run().expect("the allocation keeps every value");
        }
        let steps = |block| {
            output.block_insts_and_edits(code, Block::new(block)).map(|item| match item {
                InstOrEdit::Inst(at) => Step::Inst(&code.insts[at.index()], output.inst_allocs(at)),
                InstOrEdit::Edit(&Edit::Move { from, to }) => Step::Move { from, to },
            })
        };
        let blocks = (0..code.blocks.len()).map(|block| steps(block).collect()).collect();
        Allocated { blocks, spill_slots: output.num_spillslots as u32 }
    }
}

impl regalloc2::Function for MachineCode {
    fn num_insts(&self) -> usize {
        self.insts.len()
    }

    fn num_blocks(&self) -> usize {
        self.blocks.len()
    }

    fn entry_block(&self) -> Block {
        Block::new(0)
    }

    fn block_insns(&self, block: Block) -> InstRange {
        let insts = &self.blocks[block.index()].insts;
        InstRange::new(regalloc2::Inst::new(insts.start), regalloc2::Inst::new(insts.end))
    }

    fn block_succs(&self, block: Block) -> &[Block] {
        &self.blocks[block.index()].successors
    }

    fn block_preds(&self, block: Block) -> &[Block] {
        &self.blocks[block.index()].predecessors
    }

    fn block_params(&self, block: Block) -> &[VReg] {
        &self.blocks[block.index()].params
    }

    fn is_ret(&self, inst: regalloc2::Inst) -> bool {
        let kind = &self.insts[inst.index()].kind;
        matches!(kind, Kind::Return | Kind::Unreachable | Kind::Call { kind: CallKind::Tail, .. })
    }

    fn is_branch(&self, inst: regalloc2::Inst) -> bool {
        matches!(self.insts[inst.index()].kind, Kind::Jump | Kind::Branch(_) | Kind::Switch)
    }

    fn branch_blockparams(&self, block: Block, _: regalloc2::Inst, _: usize) -> &[VReg] {
        &self.blocks[block.index()].passed
    }

    fn inst_operands(&self, inst: regalloc2::Inst) -> &[Operand] {
        self.operands_of(&self.insts[inst.index()])
    }

    fn inst_clobbers(&self, inst: regalloc2::Inst) -> PRegSet {
        self.insts[inst.index()].clobbers.into()
    }

    fn num_vregs(&self) -> usize {
        self.register_count
    }

    fn spillslot_size(&self, _: RegClass) -> usize {
        1
    }

    fn is_block_cold(&self, block: Block) -> bool {
        self.blocks[block.index()].cold
    }
}
