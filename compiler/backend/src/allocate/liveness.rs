//! Where each virtual register is live, and how far off its next use is.
//!
//! Distances count instructions. Leaving a loop or entering a cold block counts as very many, so
//! that what the hot path does not need is the first to lose its register.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use regalloc2::{OperandKind, VReg};
use smallvec::{SmallVec, smallvec};

use crate::machine::MachineCode;

pub const NEVER: u32 = u32::MAX;
pub const LOOP_EXIT: u32 = 1 << 16;
const COLD_PATH: u32 = 1 << 20;
const FARTHEST: u32 = 1 << 30;

/// Past this many live values a block, on average, those that span many blocks stay in memory and
/// are not traced. That keeps the time linear.
const MOST_LIVE_PER_BLOCK: usize = 64;
const LEAST_BUDGET: usize = 1 << 18;

/// Ascending, half-open spans. Instruction `n` reads at `2n` and writes at `2n + 1`.
pub type Spans = SmallVec<[(u32, u32); 2]>;

pub struct Liveness {
    /// By block, with the distance from its start to the next use. Parameters are left out.
    pub live_in: Vec<Vec<(VReg, u32)>>,
    /// The same distance for each parameter, by virtual register.
    pub param_distances: Vec<u32>,
    /// By operand: when its value is next read, as an instruction's index plus any detours.
    pub next_uses: Vec<u32>,
    pub spans: Vec<Spans>,
    /// By block and class: the most values that are live at once.
    pub pressures: Vec<[u32; 2]>,
    /// Stored when it is made, and in a register only within a block.
    pub is_resident: Vec<bool>,
}

fn detour(code: &MachineCode, from: usize, to: usize) -> u32 {
    let (source, target) = (&code.blocks[from], &code.blocks[to]);
    let leaves = |header: usize| !(header..code.blocks[header].loop_end).contains(&to);
    u32::from(source.innermost_loop.is_some_and(leaves)) * LOOP_EXIT
        + u32::from(target.cold && !source.cold) * COLD_PATH
}

impl Liveness {
    pub fn new(code: &MachineCode) -> Liveness {
        let mut liveness = Liveness {
            live_in: vec![Vec::new(); code.blocks.len()],
            param_distances: vec![NEVER; code.register_count],
            next_uses: vec![NEVER; code.operands.len()],
            spans: vec![Spans::new(); code.register_count],
            pressures: vec![[0; 2]; code.blocks.len()],
            is_resident: vec![false; code.register_count],
        };
        liveness.trace_across_blocks(code);
        let mut scan = Scan { open: vec![(NEVER, 0); code.register_count], ..Scan::default() };
        (0..code.blocks.len()).rev().for_each(|block| liveness.scan(code, block, &mut scan));
        for (spans, &is_resident) in liveness.spans.iter_mut().zip(&liveness.is_resident) {
            if is_resident { *spans = smallvec![(0, NEVER)] } else { spans.reverse() }
        }
        liveness
    }

    /// Goes back from the uses of each value to its definition, nearest blocks first.
    fn trace_across_blocks(&mut self, code: &MachineCode) {
        let (mut homes, mut uses) = (vec![usize::MAX; code.register_count], Vec::new());
        for (index, block) in code.blocks.iter().enumerate() {
            block.params.iter().for_each(|param| homes[param.vreg()] = index);
            for (distance, inst) in (0..).zip(&code.insts[block.insts.clone()]) {
                for operand in code.operands_of(inst) {
                    match operand.kind() {
                        OperandKind::Def => homes[operand.vreg().vreg()] = index,
                        _ if homes[operand.vreg().vreg()] == index => {}
                        OperandKind::Use => uses.push((operand.vreg(), distance, index)),
                    }
                }
            }
            let foreign = block.passed.iter().filter(|value| homes[value.vreg()] != index);
            uses.extend(foreign.map(|&value| (value, block.insts.len() as u32, index)));
        }
        uses.sort_unstable();

        let mut budget = LEAST_BUDGET + MOST_LIVE_PER_BLOCK * code.blocks.len();
        let mut visitors = vec![VReg::invalid(); code.blocks.len()];
        let (mut pending, mut found) = (BinaryHeap::new(), Vec::new());
        for own in uses.chunk_by(|a, b| a.0 == b.0) {
            let (value, most) = (own[0].0, budget.max(MOST_LIVE_PER_BLOCK));
            pending.extend(own.iter().map(|&(_, distance, block)| Reverse((distance, block))));
            while let Some(Reverse((distance, block))) =
                pending.pop().filter(|_| found.len() <= most)
            {
                if std::mem::replace(&mut visitors[block], value) == value {
                    continue;
                }
                found.push((block, distance));
                let sources = code.blocks[block].predecessors.iter().map(|from| from.index());
                for from in
                    sources.filter(|&from| from != homes[value.vreg()] && visitors[from] != value)
                {
                    let way = detour(code, from, block) + code.blocks[from].insts.len() as u32;
                    pending.push(Reverse(((distance + way).min(FARTHEST), from)));
                }
            }
            budget = budget.saturating_sub(found.len());
            self.is_resident[value.vreg()] = found.len() > most;
            if found.len() <= most {
                found
                    .iter()
                    .for_each(|&(block, distance)| self.live_in[block].push((value, distance)));
            }
            pending.clear();
            found.clear();
        }
    }

    fn scan(&mut self, code: &MachineCode, index: usize, scan: &mut Scan) {
        let block = &code.blocks[index];
        let (start, end) = (block.insts.start as u32, block.insts.end as u32);
        for next in block.successors.iter().map(|next| next.index()) {
            let way = end + detour(code, index, next);
            self.live_in[next]
                .iter()
                .for_each(|&(value, distance)| scan.read(value, way + distance, 2 * end));
        }
        block.passed.iter().for_each(|&value| scan.read(value, end, 2 * end));
        let mut pressure = scan.counts;
        for at in (start..end).rev() {
            let inst = &code.insts[at as usize];
            let operands = code.operands_of(inst);
            for (operand, next) in
                operands.iter().zip(&mut self.next_uses[inst.operands.start as usize..])
            {
                *next = scan.open[operand.vreg().vreg()].0;
            }
            for operand in operands.iter().filter(|operand| operand.kind() == OperandKind::Def) {
                scan.close(operand.vreg(), 2 * at + 1, &mut self.spans);
            }
            for operand in operands.iter().filter(|operand| operand.kind() == OperandKind::Use) {
                scan.read(operand.vreg(), at, 2 * at + 1);
            }
            pressure = [0, 1].map(|class| pressure[class].max(scan.counts[class]));
        }
        self.pressures[index] = pressure;
        for &param in &block.params {
            let next = scan.open[param.vreg()].0;
            self.param_distances[param.vreg()] = if next == NEVER { NEVER } else { next - start };
            scan.close(param, 2 * start, &mut self.spans);
        }
        while let Some(value) = scan.seen.pop() {
            if scan.open[value.vreg()].0 != NEVER {
                scan.close(value, 2 * start, &mut self.spans);
            }
        }
    }
}

/// The state of a backward walk through one block.
#[derive(Default)]
struct Scan {
    /// For each value: its next use, and where its current span ends.
    open: Vec<(u32, u32)>,
    seen: Vec<VReg>,
    counts: [u32; 2],
}

impl Scan {
    fn read(&mut self, value: VReg, when: u32, span_end: u32) {
        let open = &mut self.open[value.vreg()];
        if open.0 == NEVER {
            open.1 = span_end;
            self.seen.push(value);
            self.counts[value.class() as usize] += 1;
        }
        open.0 = open.0.min(when);
    }

    fn close(&mut self, value: VReg, start: u32, spans: &mut [Spans]) {
        let (next, end) = std::mem::replace(&mut self.open[value.vreg()], (NEVER, 0));
        self.counts[value.class() as usize] -= u32::from(next != NEVER);
        let (end, spans) = (end.max(start + 1), &mut spans[value.vreg()]);
        match spans.last_mut() {
            Some(later) if later.0 == end => later.0 = start,
            _ => spans.push((start, end)),
        }
    }
}
