//! Has regalloc2's independent checker follow each value through an allocation.

use regalloc2::checker::Checker;
use regalloc2::{
    Block, Edit, InstRange, MachineEnv, Operand, Output, PRegSet, ProgPoint, RegClass, VReg,
};

use super::{Allocated, Step};
use crate::machine::{CallKind, Kind, MachineCode};

/// The checker's time is quadratic.
const MOST_INSTRUCTIONS: usize = 400;

pub fn check(code: &MachineCode, allocated: &Allocated) {
    if code.insts.len() > MOST_INSTRUCTIONS {
        return;
    }
    let mut output = Output { allocs: allocated.places.clone(), ..Output::default() };
    for step in (0..code.blocks.len()).flat_map(|block| allocated.steps(block)) {
        let next = ProgPoint::before(regalloc2::Inst::new(output.inst_alloc_offsets.len()));
        match step {
            Step::Inst(inst, _) => output.inst_alloc_offsets.push(inst.operands.start),
            Step::Move { from, to } => output.edits.push((next, Edit::Move { from, to })),
        }
    }
    let machine = MachineEnv {
        preferred_regs_by_class: Default::default(),
        non_preferred_regs_by_class: Default::default(),
        scratch_by_class: [None; 3],
        fixed_stack_slots: vec![],
    };
    let mut checker = Checker::new(code, &machine);
    checker.prepare(&output);
    checker.run().expect("the allocation keeps every value");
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
}
