//! Which regions of memory an instruction, a loop or a function may read and write.

use std::ops::BitOr;

use crate::analysis::Loops;
use crate::{Block, Body, Callee, ExitKind, FuncId, Op, Region, Table};

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Regions(u64);

impl Regions {
    pub const ALL: Regions = Regions(u64::MAX);

    pub fn contains(self, region: Region) -> bool {
        self.0 >> region.0 & 1 == 1
    }

    pub fn meets(self, other: Regions) -> bool {
        self.0 & other.0 != 0
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }
}

impl From<Region> for Regions {
    fn from(region: Region) -> Regions {
        Regions(1 << region.0)
    }
}

impl BitOr for Regions {
    type Output = Regions;

    fn bitor(self, other: Regions) -> Regions {
        Regions(self.0 | other.0)
    }
}

/// What code does on the paths on which it returns. What it does on its way to ending the program
/// is left out, since nothing that follows can tell.
#[derive(Clone, Copy, Default)]
pub struct Effects {
    pub reads: Regions,
    pub writes: Regions,
}

impl Effects {
    const UNKNOWN: Effects = Effects { reads: Regions::ALL, writes: Regions::ALL };

    /// Whether doing it again with the same arguments gives the same results and changes nothing.
    pub fn is_repeatable(self) -> bool {
        self.writes.is_empty() && self.reads | Region::IMMUTABLE.into() == Region::IMMUTABLE.into()
    }
}

impl BitOr for Effects {
    type Output = Effects;

    fn bitor(self, other: Effects) -> Effects {
        Effects { reads: self.reads | other.reads, writes: self.writes | other.writes }
    }
}

/// The effects of each function, unknown until it is studied.
pub struct EffectTable {
    functions: Table<FuncId, Effects>,
    /// The regions that a pointer can reach.
    exposed: Regions,
}

impl EffectTable {
    pub fn new(functions: usize, hidden: Regions) -> EffectTable {
        EffectTable {
            functions: Table::filled(functions, Effects::UNKNOWN),
            exposed: Regions(!hidden.0),
        }
    }

    pub fn study(&mut self, id: FuncId, body: &Body) {
        // A call of itself adds nothing.
        self.functions[id] = Effects::default();
        let mut effects = Effects::default();
        for (block, data) in body.blocks.iter() {
            effects = match data.exit.kind {
                ExitKind::Unreachable => effects,
                ExitKind::TailCall(_) => Effects::UNKNOWN,
                _ => effects | self.of_block(body, block),
            };
        }
        self.functions[id] = effects;
    }

    pub fn of(&self, op: Op) -> Effects {
        match op {
            Op::Load(access) => Effects { reads: access.region.into(), ..Effects::default() },
            Op::Store(access) => Effects { writes: access.region.into(), ..Effects::default() },
            Op::Call(Callee::Direct(id)) => self.functions[id],
            Op::Call(_) | Op::CallOnStack(_) => Effects::UNKNOWN,
            _ if op.may_write_memory() => Effects { reads: self.exposed, writes: self.exposed },
            _ => Effects::default(),
        }
    }

    fn of_block(&self, body: &Body, block: Block) -> Effects {
        body[block].insts.iter().fold(Effects::default(), |all, &inst| all | self.of(body[inst].op))
    }

    /// For the header of each loop, what the loop may write.
    pub fn written_in_loops(&self, body: &Body, loops: &Loops) -> Table<Block, Regions> {
        let mut written = Table::filled(body.blocks.len(), Regions::default());
        for &block in loops.order.iter().rev().filter(|&&block| loops.innermost(block).is_some()) {
            let own = written[block] | self.of_block(body, block).writes;
            written[block] = own;
            if let Some(outer) = loops.around(block).find(|&header| header != block) {
                written[outer] = written[outer] | own;
            }
        }
        written
    }
}
