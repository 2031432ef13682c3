//! Labels and jumps. All the paths into a label must hold the same number of cells.
//!
//! A forward jump waits in a block of its own until its label is reached and that number is known.
//! A loop's header is fixed before its body is seen, by looking ahead at what the loop touches.

use polyemu_ir::{BinaryOp, Block, Cond, Type, Value};
use rustc_hash::FxHashMap;

use super::Lowerer;
use super::cells::Stacks;
use super::effects::Flow;
use crate::assembly::STACK_SLACK_CELLS;
use crate::bind::Inst;
use crate::code::Label;
use crate::primitive::Side;

/// The most cells of a stack that cross a label where the depths are not known. One path may have
/// to load that many to match another, though its stack is empty.
const MAX_CARRIED_CELLS: usize = STACK_SLACK_CELLS;

/// How far ahead a loop is looked at, which keeps the whole linear.
const LONGEST_SURVEY: usize = 2000;

pub enum Join {
    Ahead(Vec<(Block, Stacks)>),
    /// A loop's header, and the type of each cell that it takes.
    Behind(Block, [Vec<Type>; 2]),
}

impl Lowerer<'_, '_> {
    pub(super) fn steps(&mut self, flow: &Flow) {
        let mut loop_ends = FxHashMap::default();
        for (index, (inst, _)) in flow.steps.iter().enumerate() {
            let backward = inst.target().filter(|label| flow.labels[label] < index);
            loop_ends.extend(backward.map(|label| (label, index + 1)));
        }
        let mut inside_loop_until = 0;
        for (index, (inst, origin)) in flow.steps.iter().enumerate() {
            self.b.at(*origin);
            if let Inst::Label(label) = *inst {
                self.merge(label, index < inside_loop_until);
                if let Some(&end) = loop_ends.get(&label) {
                    inside_loop_until = inside_loop_until.max(end);
                    self.begin_loop(label, flow, end);
                }
            } else if self.is_reachable {
                self.inst(inst);
                if self.is_reachable {
                    self.show_stack();
                }
            }
        }
    }

    fn limit_held_cells(&mut self) {
        for side in Side::BOTH {
            if self.known.is_none() && self.stack(side).held.len() > MAX_CARRIED_CELLS {
                self.hold(side, MAX_CARRIED_CELLS);
            }
        }
    }

    pub(super) fn jump(&mut self, label: Label) {
        self.show_stack();
        self.limit_held_cells();
        match self.joins.entry(label).or_insert(Join::Ahead(Vec::new())) {
            Join::Ahead(edges) => {
                edges.extend(self.b.current().map(|block| (block, self.stacks.clone())));
            }
            Join::Behind(header, types) => {
                let (header, types) = (*header, types.clone());
                self.enter_loop(header, &types);
            }
        }
        self.is_reachable = false;
    }

    /// Jumps unless `condition` holds as `stays`, with `counter` on the return stack if there is one.
    fn branch(&mut self, label: Label, condition: Value, stays: bool, counter: Option<Value>) {
        self.limit_held_cells();
        let (away, on) = (self.b.block(), self.b.block());
        let (if_true, if_false) = if stays { (on, away) } else { (away, on) };
        self.b.branch(condition, if_true, if_false);
        let stacks = self.stacks.clone();
        self.b.switch_to(away);
        self.stack(Side::Return).held.extend(counter);
        self.jump(label);
        self.b.switch_to(on);
        (self.stacks, self.is_reachable) = (stacks, true);
    }

    pub(super) fn jump_if_zero(&mut self, label: Label) {
        let condition = self.pop_condition();
        self.branch(label, condition, true, None);
    }

    pub(super) fn begin_for(&mut self, end: Label) {
        let count = self.pop();
        let runs = self.b.compare_imm(Cond::Gt, count, 0);
        self.branch(end, runs, true, None);
        self.push_on(Side::Return, count);
    }

    pub(super) fn end_for(&mut self, top: Label) {
        let counter = self.pop_from(Side::Return);
        let counter = self.convert(counter, Type::I64);
        let counter = self.b.binary_imm(BinaryOp::Sub, counter, 1);
        let repeats = self.b.compare_imm(Cond::Gt, counter, 0);
        self.branch(top, repeats, false, Some(counter));
    }

    /// Joins the paths that have led to `label` so far.
    fn merge(&mut self, label: Label, is_inside_loop: bool) {
        if self.is_reachable {
            self.jump(label);
        }
        let Some(Join::Ahead(mut edges)) = self.joins.remove(&label) else { return };
        if edges.len() > 1 {
            // In a loop a rare call must not make the other paths go through memory.
            let counts = [0, 1].map(|side| {
                let held = edges.iter().map(|(_, stacks)| stacks[side].held.len());
                (if is_inside_loop { held.max() } else { held.min() }).unwrap_or(0)
            });
            edges = vec![self.join_edges(edges, counts)];
        }
        if let Some((block, stacks)) = edges.pop() {
            self.b.switch_to(block);
            (self.stacks, self.is_reachable) = (stacks, true);
        }
    }

    fn join_edges(
        &mut self,
        mut edges: Vec<(Block, Stacks)>,
        counts: [usize; 2],
    ) -> (Block, Stacks) {
        for side in Side::BOTH {
            self.on_each(&mut edges, |this| this.hold(side, counts[side as usize]));
            let place = |(_, stacks): &(Block, Stacks)| {
                (stacks[side as usize].pointer, stacks[side as usize].offset)
            };
            if edges.iter().any(|edge| place(edge) != place(&edges[0])) {
                self.on_each(&mut edges, |this| _ = this.settle(side));
            }
        }
        let (block, mut joined) = (self.b.block(), edges[0].1.clone());
        let rows: Vec<Vec<Value>> =
            edges.iter_mut().map(|(_, stacks)| carried(stacks).map(|it| *it).collect()).collect();
        let mut params = Vec::new();
        for (column, value) in carried(&mut joined).enumerate() {
            if rows.iter().any(|row| row[column] != *value) {
                let is_float = rows.iter().any(|row| self.b.type_of(row[column]) == Type::F64);
                let ty = if is_float { Type::F64 } else { Type::I64 };
                *value = self.b.block_param(block, ty);
                params.push((column, ty));
            }
        }
        for ((from, _), row) in edges.into_iter().zip(rows) {
            self.b.switch_to(from);
            let args: Vec<_> = params.iter().map(|&(at, ty)| self.convert(row[at], ty)).collect();
            self.b.jump(block, &args);
        }
        (block, joined)
    }

    fn on_each(&mut self, edges: &mut [(Block, Stacks)], work: impl Fn(&mut Self)) {
        for (block, stacks) in edges {
            self.b.switch_to(*block);
            std::mem::swap(&mut self.stacks, stacks);
            work(self);
            std::mem::swap(&mut self.stacks, stacks);
        }
    }

    /// How many cells of each stack go round the loop in registers; none if it never runs.
    fn loop_cells(&self, label: Label, flow: &Flow, end: usize) -> Option<[usize; 2]> {
        if let Some(known) = &self.known {
            let depths = known.label_depths.get(&label)?;
            return Some([0, 1].map(|side| (known.reads[side] as i64 + depths[side]) as usize));
        }
        let start = flow.labels[&label];
        let walk = self.context.effects.walk(flow, start..end.min(start + LONGEST_SURVEY));
        let is_regular = walk.is_regular && end <= start + LONGEST_SURVEY && self.is_reachable;
        Some([0, 1].map(|side| match is_regular {
            true => walk.reads[side].max(self.stacks[side].held.len()).min(MAX_CARRIED_CELLS),
            false => walk.takes[side].min(MAX_CARRIED_CELLS),
        }))
    }

    fn begin_loop(&mut self, label: Label, flow: &Flow, end: usize) {
        let Some(counts) = self.loop_cells(label, flow, end) else { return };
        let types = [0, 1].map(|side| {
            let held = if self.is_reachable { &self.stacks[side].held[..] } else { &[] };
            let mut types = vec![Type::I64; counts[side]];
            for (ty, &cell) in types.iter_mut().rev().zip(held.iter().rev()) {
                if self.b.type_of(cell) == Type::F64 {
                    *ty = Type::F64;
                }
            }
            types
        });
        let header = self.b.block();
        if self.is_reachable {
            self.enter_loop(header, &types);
        }
        for (stack, types) in self.stacks.iter_mut().zip(&types) {
            stack.pointer = stack.pointer.map(|_| self.b.block_param(header, Type::I64));
            stack.held = types.iter().map(|&ty| self.b.block_param(header, ty)).collect();
            stack.offset = 0;
        }
        self.b.switch_to(header);
        self.joins.insert(label, Join::Behind(header, types));
        self.is_reachable = true;
    }

    fn enter_loop(&mut self, header: Block, types: &[Vec<Type>; 2]) {
        let mut args = Vec::new();
        for (side, types) in Side::BOTH.into_iter().zip(types) {
            self.hold(side, types.len());
            args.extend(self.settle(side));
            let cells = self.stack(side).held.clone();
            args.extend(cells.into_iter().zip(types).map(|(cell, &ty)| self.convert(cell, ty)));
        }
        self.b.jump(header, &args);
    }
}

fn carried(stacks: &mut Stacks) -> impl Iterator<Item = &mut Value> {
    stacks.iter_mut().flat_map(|stack| stack.pointer.iter_mut().chain(&mut stack.held))
}
