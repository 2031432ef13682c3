//! Where the values are at the start of a block, and the moves that put them there on each edge.

use regalloc2::{Allocation, OperandKind, PReg, VReg};

use super::liveness::{LOOP_EXIT, NEVER};
use super::registers::Registers;
use super::{Allocator, Move};
use crate::abi::RegSet;
use crate::machine::Kind;

/// A value that is live at the start of a join.
#[derive(Clone, Copy)]
struct Arrival {
    value: VReg,
    distance: u32,
    is_param: bool,
    /// Where it comes in on the likeliest edge.
    register: Option<PReg>,
    /// The join is a loop's header, and the loop needs the value.
    is_urgent: bool,
}

/// What the hot blocks of a loop ask of the registers.
#[derive(Default)]
struct Demand {
    /// By class, how many more values are live at its worst point than there are registers.
    excess: [u32; 2],
    clobbered: RegSet,
}

impl Allocator<'_> {
    pub(super) fn enter_block(&mut self) {
        let (index, block) = (self.block, &self.code.blocks[self.block]);
        let live_in = &self.liveness.live_in[index];
        for &(value, distance) in live_in {
            self.next_uses[value.vreg()] = block.insts.start as u32 + distance;
        }
        for param in &block.params {
            let distance = self.liveness.param_distances[param.vreg()];
            self.next_uses[param.vreg()] = distance.saturating_add(block.insts.start as u32);
        }
        let earlier =
            block.predecessors.iter().map(|from| from.index()).filter(|&from| from < index);
        // Of two arms that keep as much, one that made calls has its values where the next call leaves them.
        let merit = |&from: &usize| {
            let (source, held) = (&self.code.blocks[from], self.exits[from].occupied);
            (!source.cold, held.len(), (held & self.preserved).len(), !from)
        };
        let Some(likeliest) = earlier.max_by_key(merit) else { return };
        self.reserved =
            block.innermost_loop.map(|header| self.loop_registers[header]).unwrap_or_default();
        if self.code.blocks[likeliest].successors.len() == 1 {
            return self.enter_join(likeliest);
        }
        self.registers = self.exits[likeliest];
        for register in self.registers.occupied.iter() {
            if live_in
                .binary_search_by_key(&self.registers.holder(register), |live| live.0)
                .is_err()
            {
                self.registers.take(register);
            }
        }
    }

    fn demand(&self) -> Demand {
        let mut demand = Demand::default();
        for index in (self.block..self.code.blocks[self.block].loop_end)
            .filter(|&at| !self.code.blocks[at].cold)
        {
            let insts = &self.code.insts[self.code.blocks[index].insts.clone()];
            insts.iter().for_each(|inst| demand.clobbered |= self.code.demands(inst));
            for (class, registers) in RegSet::CLASSES.into_iter().enumerate() {
                let excess = self.liveness.pressures[index][class]
                    .saturating_sub((self.usable & registers).len());
                demand.excess[class] = demand.excess[class].max(excess);
            }
        }
        demand
    }

    /// The values that should have a register, most deserving first.
    fn arrivals(&mut self, from: usize, demand: &mut Demand) -> Vec<Arrival> {
        let (block, exit) = (&self.code.blocks[self.block], self.exits[from]);
        let is_header = block.loop_end > self.block;
        let arrival = |value, passed, distance| {
            let (register, is_urgent) = (exit.find(passed), is_header && distance < LOOP_EXIT);
            Arrival { value, distance, is_param: value != passed, register, is_urgent }
        };
        let live_in = self.liveness.live_in[self.block].iter();
        let mut all: Vec<_> =
            live_in.map(|&(value, distance)| arrival(value, value, distance)).collect();
        for (&param, &passed) in block.params.iter().zip(&self.code.blocks[from].passed) {
            let distance = self.liveness.param_distances[param.vreg()];
            if distance != NEVER && !self.liveness.is_resident[param.vreg()] {
                let found = arrival(param, passed, distance);
                // From one slot to another it would pass through a register anyway.
                let must_move = self.groups.leader(param) != self.groups.leader(passed);
                all.push(Arrival {
                    is_urgent: found.is_urgent || must_move && found.register.is_none(),
                    ..found
                });
            }
        }
        // In memory, a value that a loop only reads costs less than one that it changes.
        all.sort_by_key(|found| (!found.is_urgent, !found.is_param, found.distance));
        all.reverse();
        all.retain(|found| {
            let excess = &mut demand.excess[found.value.class() as usize];
            let gives_way = *excess > 0 && !(found.is_urgent && found.is_param);
            *excess -= u32::from(gives_way);
            !gives_way && (found.is_urgent || found.register.is_some())
        });
        all.reverse();
        all
    }

    fn enter_join(&mut self, likeliest: usize) {
        let (block, mut demand) = (&self.code.blocks[self.block], self.demand());
        let arrivals = self.arrivals(likeliest, &mut demand);
        let held = self.exits[likeliest].occupied;
        self.registers = Registers::default();
        let (urgent, others) = arrivals.split_at(arrivals.partition_point(|found| found.is_urgent));
        for tier in [urgent, others] {
            // A value stays where it is if it can, and one that is not a parameter has first claim.
            for (may_move, is_param) in [(false, false), (false, true), (true, true), (true, false)]
            {
                for found in tier.iter().filter(|found| found.is_param == is_param) {
                    if self.registers.find(found.value).is_none() {
                        self.admit(found, demand.clobbered, may_move.then_some(held));
                    }
                }
            }
        }
        if block.loop_end > self.block {
            for found in urgent {
                let Some(register) = self.registers.find(found.value) else { continue };
                let group = self.groups.of(found.value);
                (group.home, group.pinned_until) =
                    (Some(register), group.pinned_until.max(block.loop_end));
                self.loop_registers[self.block] |= register.into();
            }
            self.reserved = self.loop_registers[self.block];
        }
    }

    /// Gives a value its old register, or with `held`, any other; best one that is not among those.
    fn admit(&mut self, found: &Arrival, clobbered: RegSet, held: Option<RegSet>) {
        let free = RegSet::ALL - self.registers.occupied;
        let avoided = match found.is_param {
            true => self.groups.of(found.value).wishes.avoided,
            false => self.groups.wishes[found.value.vreg()].avoided,
        };
        let safe = free - (avoided & clobbered);
        let register = match held {
            None => found.register.filter(|&register| safe.contains(register)),
            Some(held) => self.choose(found.value, safe, RegSet::ALL - held).or_else(|| {
                found.is_param.then(|| self.choose(found.value, free, RegSet::ALL - held))?
            }),
        };
        let Some(register) = register else { return };
        let sources = self.code.blocks[self.block].predecessors.iter().map(|from| from.index());
        let mut earlier = sources.filter(|&from| from < self.block);
        let is_saved =
            !found.is_param && earlier.all(|from| self.exits[from].is_saved(found.value));
        self.settle(found.value, register, is_saved);
    }

    /// Adds the moves for the jump that ends block `from`.
    pub(super) fn connect(&mut self, from: usize) {
        let (source, to) = (&self.code.blocks[from], self.code.blocks[from].successors[0].index());
        let entry = self.entries[to];
        self.before = self.exits[from];
        for register in self.before.occupied.iter() {
            let value = self.before.holder(register);
            let is_live =
                self.liveness.live_in[to].binary_search_by_key(&value, |live| live.0).is_ok();
            if is_live && entry.is_saved(value) {
                self.save(value);
            }
        }
        let params = &self.code.blocks[to].params;
        for (&param, &passed) in params.iter().zip(&source.passed) {
            let is_live = self.liveness.param_distances[param.vreg()] != NEVER
                || self.liveness.is_resident[param.vreg()];
            match entry.find(param) {
                Some(register) => self.copy(passed, Allocation::reg(register)),
                None if !is_live => {}
                None if self.groups.leader(param) == self.groups.leader(passed) => {
                    self.save(passed)
                }
                None => {
                    let slot = self.groups.slot(param);
                    self.copy(passed, slot);
                }
            }
        }
        for register in entry.occupied.iter() {
            let value = entry.holder(register);
            if self.liveness.live_in[to].binary_search_by_key(&value, |live| live.0).is_ok() {
                self.copy(value, Allocation::reg(register));
            }
        }
        let first = self.moves.len();
        self.order_moves(source.insts.end - 1, self.before.occupied | entry.occupied);
        self.hoist_moves(from, first);
    }

    /// Does an edge's moves before the branch that leads to it, if the other way does not mind. That
    /// leaves its block empty, and saves the jump from there.
    fn hoist_moves(&mut self, edge: usize, first: usize) {
        let (block, moves) = (&self.code.blocks[edge], &mut self.moves[first..]);
        let ([fork], 1, false) = (&block.predecessors[..], block.insts.len(), block.cold) else {
            return;
        };
        let fork = &self.code.blocks[fork.index()];
        let ([yes, no], Kind::Branch(_)) =
            (&fork.successors[..], &self.code.insts[fork.insts.end - 1].kind)
        else {
            return;
        };
        let other = if yes.index() == edge { no.index() } else { yes.index() };
        let is_back_edge = block.successors[0].index() <= edge;
        let harmless = RegSet::ALL - self.entries[other].occupied;
        let is_harmless = |step: &Move| step.2.as_reg().is_some_and(|to| harmless.contains(to));
        // The other edge's moves would be done in the same place.
        let is_alone = self.code.blocks[other].insts.len() > 1
            || self.code.blocks[other].successors.len() != 1
            || is_back_edge && self.code.blocks[other].successors[0].index() > other;
        let is_worth_it = is_back_edge || moves.len() == 1 && block.innermost_loop.is_some();
        if is_alone && is_worth_it && moves.iter().all(is_harmless) {
            // Before the comparison if it does not mind, as the CPU fuses that with the branch.
            let (branch, test) = (fork.insts.end - 1, &self.code.insts[fork.insts.end - 2]);
            let operands = &self.places[test.operands.start as usize..test.operands.end as usize];
            let only_reads = self
                .code
                .operands_of(test)
                .iter()
                .all(|operand| operand.kind() == OperandKind::Use);
            let is_unmoved = only_reads && moves.iter().all(|step| !operands.contains(&step.2));
            moves.iter_mut().for_each(|step| step.0 = branch - usize::from(is_unmoved));
        }
    }
}
