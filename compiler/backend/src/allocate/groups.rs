//! Groups the values that had best share a place: a parameter with what is passed to it, and a
//! result with the operand that it overwrites. No two members are live at once, so a group needs
//! just one spill slot.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use regalloc2::{Allocation, OperandConstraint, OperandKind, PReg, SpillSlot, VReg};

use super::liveness::Spans;
use crate::abi::RegSet;
use crate::machine::{Arg, MachineCode};

/// Bounds on the work for one value.
const MOST_SPANS: usize = 200;
const MOST_OBSTACLES: usize = 32;

/// What a value, or a whole group, asks of its register.
#[derive(Clone, Copy, Default)]
pub struct Wishes {
    /// Hot instructions need these while it is live.
    pub avoided: RegSet,
    /// Some instruction wants it there.
    pub wanted: Option<PReg>,
}

#[derive(Clone, Default)]
pub struct Group {
    pub wishes: Wishes,
    /// The register that a member last had.
    pub home: Option<PReg>,
    /// Up to this block the home is a loop's, to which the value must come back.
    pub pinned_until: usize,
    spans: Spans,
    slot: Option<usize>,
}

pub struct Groups {
    leaders: Vec<u32>,
    groups: Vec<Group>,
    pub wishes: Vec<Wishes>,
    /// Each slot, by the end of the last span that uses it.
    slots: BinaryHeap<Reverse<(u32, usize)>>,
    pub slot_count: usize,
}

/// Both lists as one, unless they overlap.
fn joined(a: &Spans, b: &Spans) -> Option<Spans> {
    let mut all: Spans = a.iter().chain(b).copied().collect();
    all.sort_unstable();
    if all.windows(2).any(|pair| pair[0].1 > pair[1].0) {
        return None;
    }
    all.dedup_by(|later, earlier| (earlier.1 == later.0).then(|| earlier.1 = later.1).is_some());
    Some(all)
}

fn wishes(code: &MachineCode, spans: &[Spans]) -> Vec<Wishes> {
    let mut wishes = vec![Wishes::default(); spans.len()];
    let mut obstacles = Vec::new();
    for at in code.blocks.iter().filter(|block| !block.cold).flat_map(|block| block.insts.clone()) {
        let inst = &code.insts[at];
        for operand in
            code.operands_of(inst).iter().filter(|operand| operand.kind() == OperandKind::Use)
        {
            if let OperandConstraint::FixedReg(register) = operand.constraint() {
                wishes[operand.vreg().vreg()].wanted.get_or_insert(register);
            }
        }
        if !code.demands(inst).is_empty() {
            obstacles.push((2 * at as u32, code.demands(inst)));
        }
    }
    for (wishes, spans) in wishes.iter_mut().zip(spans) {
        let crossed = spans.iter().filter(|span| span.1 - span.0 > 2).flat_map(|&(start, end)| {
            let first = obstacles.partition_point(|obstacle| obstacle.0 < start);
            obstacles[first..].iter().take_while(move |obstacle| obstacle.0 + 1 < end)
        });
        crossed.take(MOST_OBSTACLES).for_each(|obstacle| wishes.avoided |= obstacle.1);
    }
    wishes
}

impl Groups {
    pub fn new(code: &MachineCode, spans: Vec<Spans>) -> Groups {
        let wishes = wishes(code, &spans);
        let alone = |(spans, &wishes)| Group { wishes, spans, ..Group::default() };
        let groups: Vec<Group> = spans.into_iter().zip(&wishes).map(alone).collect();
        let leaders = (0..groups.len() as u32).collect();
        let mut this = Groups { leaders, groups, wishes, slots: BinaryHeap::new(), slot_count: 0 };

        // Where moves would run most often goes first.
        let mut blocks: Vec<_> = code.blocks.iter().collect();
        blocks.sort_by_key(|block| (block.cold, Reverse(block.loop_depth)));
        for block in blocks.iter().filter(|block| !block.passed.is_empty()) {
            let params = &code.blocks[block.successors[0].index()].params;
            params.iter().zip(&block.passed).for_each(|(&param, &arg)| this.merge(param, arg));
        }
        for inst in blocks.iter().flat_map(|block| &code.insts[block.insts.clone()]) {
            if let Some(&Arg::Tied(result, input, _)) = inst.args.first() {
                this.merge(result, input);
            }
        }
        this
    }

    pub fn leader(&mut self, value: VReg) -> usize {
        let mut index = value.vreg();
        while self.leaders[index] as usize != index {
            self.leaders[index] = self.leaders[self.leaders[index] as usize];
            index = self.leaders[index] as usize;
        }
        index
    }

    pub fn of(&mut self, value: VReg) -> &mut Group {
        let leader = self.leader(value);
        &mut self.groups[leader]
    }

    fn merge(&mut self, a: VReg, b: VReg) {
        let (a, b) = (self.leader(a), self.leader(b));
        let (kept, other) = (&self.groups[a], &self.groups[b]);
        if a == b || kept.spans.len() + other.spans.len() > MOST_SPANS {
            return;
        }
        let Some(spans) = joined(&kept.spans, &other.spans) else { return };
        let other = std::mem::take(&mut self.groups[b]).wishes;
        let kept = &mut self.groups[a];
        kept.spans = spans;
        kept.wishes.avoided |= other.avoided;
        kept.wishes.wanted = kept.wishes.wanted.or(other.wanted);
        self.leaders[b] = a as u32;
    }

    pub fn new_slot(&mut self) -> usize {
        self.slot_count += 1;
        self.slot_count - 1
    }

    pub fn slot(&mut self, value: VReg) -> Allocation {
        let group = self.of(value);
        let (start, end) = (group.spans[0].0, group.spans[group.spans.len() - 1].1);
        let slot = group.slot.unwrap_or_else(|| {
            let is_free = self.slots.peek().is_some_and(|earliest| earliest.0.0 <= start);
            let reused = is_free.then(|| self.slots.pop()).flatten();
            let slot = reused.map_or_else(|| self.new_slot(), |found| found.0.1);
            self.slots.push(Reverse((end, slot)));
            *self.of(value).slot.insert(slot)
        });
        Allocation::stack(SpillSlot::new(slot))
    }
}
