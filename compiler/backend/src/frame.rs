//! A function's stack frame: what it holds, and which blocks run inside it.
//!
//! From the top: the return address, saved registers, buffers, spill slots, and the area shared
//! with callees. The frame is made only on the paths that need it, so that a recursive function's
//! base case pays for none.

use polyemu_ir::{FuncId, Op, SlotId, Table};
use regalloc2::PReg;

use crate::Program;
use crate::abi::{self, RegSet};
use crate::allocate::{Step, allocatable};
use crate::machine::{Arg, Base, CallKind, Kind, MachineCode};

/// Past this many copies of the prologue, one at the entry is better.
const MOST_PROLOGUES: usize = 3;

pub struct Frame {
    saved: RegSet,
    /// It starts with `push rbp` and `mov rbp, rsp`, without which gdb stops before the parameters
    /// are in their places. Afterwards rbp is a register like any other.
    pub has_usual_start: bool,
    /// The bytes below the saved registers.
    pub size: u32,
    /// Offsets from the bottom of the frame.
    pub spills: u32,
    pub slots: Table<SlotId, u32>,
    pub checks_stack: bool,
    /// By block.
    pub inside: Vec<bool>,
    /// What a call of the function may change.
    pub clobbers: RegSet,
}

impl Frame {
    pub fn plan(
        program: &Program,
        id: FuncId,
        code: &MachineCode,
        steps: &[Vec<Step>],
        spill_slots: u32,
    ) -> Frame {
        let function = &program.module[id];
        let (mut changed, mut returns, mut recurses) = (RegSet::default(), false, false);
        let has_check = function.stack_check.is_some();
        let preserved = abi::preserved(function.signature.convention) & allocatable(program.module);
        let has_usual_start = program
            .module
            .variables(id)
            .iter()
            .any(|it| matches!(it.address, Some(Op::SlotAddress(_))));
        let mut inside = vec![has_usual_start; code.blocks.len()];
        for (steps, needs_frame) in steps.iter().zip(&mut inside) {
            for &step in steps {
                let mut touched = step.touched(code);
                if let Step::Inst(inst, _) = step {
                    *needs_frame |= inst.args.iter().any(is_in_frame);
                    returns |= matches!(inst.kind, Kind::Return);
                    if let Kind::Call { kind, may_recurse, .. } = &inst.kind {
                        let is_tail = matches!(kind, CallKind::Tail);
                        returns |= is_tail;
                        recurses |= *may_recurse && !is_tail;
                        *needs_frame |= has_check && *may_recurse && !is_tail;
                        if let CallKind::Preserving(call) = kind {
                            touched.written |= call.clobbers;
                        }
                    }
                }
                changed |= touched.written;
                *needs_frame |= touched.spill_slot || !(touched.written & preserved).is_empty();
            }
        }
        spread(code, &mut inside);

        let spills = code.outgoing_words * 8;
        let mut size = spills + spill_slots * code.spill_slot_size();
        let buffers = function.body.iter().flat_map(|body| body.slots.values());
        let place = |slot: &polyemu_ir::Slot| {
            let next = size + slot.size.next_multiple_of(8);
            std::mem::replace(&mut size, next)
        };
        let slots = buffers.map(place).collect();
        let saved = if returns { changed & preserved } else { RegSet::default() };
        let saved = if has_usual_start { saved | abi::RBP.into() } else { saved };
        let checks_stack = has_check && recurses;
        Frame {
            saved,
            has_usual_start,
            size,
            spills,
            slots,
            checks_stack,
            inside,
            clobbers: changed - preserved,
        }
    }

    /// In the order in which they are pushed.
    pub fn saved(&self) -> impl DoubleEndedIterator<Item = PReg> + use<> {
        let first = if self.has_usual_start { abi::RBP.into() } else { RegSet::default() };
        first.iter().chain((self.saved - first).iter())
    }

    /// The bytes between the return address and the bottom of the frame.
    pub fn depth(&self) -> u32 {
        self.saved.len() * 8 + self.size
    }
}

fn is_in_frame(arg: &Arg) -> bool {
    matches!(arg, Arg::Memory(memory) if matches!(memory.base, Base::Slot(_) | Base::Outgoing))
}

/// Once made, the frame stays until the function returns.
fn spread(code: &MachineCode, inside: &mut [bool]) {
    let mut pending: Vec<usize> = (0..inside.len()).filter(|&block| inside[block]).collect();
    while let Some(block) = pending.pop() {
        for next in &code.blocks[block].successors {
            if !std::mem::replace(&mut inside[next.index()], true) {
                pending.push(next.index());
            }
        }
    }
    let outside = code.blocks.iter().zip(&*inside).filter(|(_, inside)| !**inside);
    let entries =
        outside.flat_map(|(block, _)| &block.successors).filter(|next| inside[next.index()]);
    if entries.count() > MOST_PROLOGUES {
        inside.fill(true);
    }
}
