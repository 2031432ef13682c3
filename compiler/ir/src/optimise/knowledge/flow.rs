//! Carries facts down the dominator tree, and finds the blocks that cannot run.
//!
//! A client follows [`Dominators::walk`]: it calls `enter` on a block, defines the range of each
//! instruction, calls `depart`, and calls `leave` when the block's subtree is done.

use rustc_hash::FxHashMap;

use super::Range;
use super::facts::Facts;
use crate::analysis::{Cfg, Dominators, Visit};
use crate::{Block, Body, Module, Table, Value};

/// After this many rounds a loop variable that is still changing is given up.
const PATIENT_ROUNDS: usize = 4;
const MOST_ROUNDS: usize = 8;

/// The forward edges into a block that can be taken.
#[derive(Clone, Copy, PartialEq)]
enum Arrival {
    None,
    One(Block, usize),
    Many,
}

/// What the back edges pass to each parameter of a loop's header; no entry if they are never taken.
type LoopRanges = FxHashMap<Value, Range>;

pub struct Flow<'a> {
    pub facts: Facts<'a>,
    cfg: &'a Cfg,
    tree: &'a Dominators,
    /// Without them nothing is known of loop variables.
    loop_ranges: Option<LoopRanges>,
    arrivals: Table<Block, Arrival>,
    is_live: Table<Block, bool>,
    /// What the back edges have passed in this walk.
    passed_back: LoopRanges,
    marks: Vec<usize>,
}

impl<'a> Flow<'a> {
    pub fn new(module: &'a Module, body: &Body, cfg: &'a Cfg, tree: &'a Dominators) -> Flow<'a> {
        Flow {
            facts: Facts::new(module, body),
            cfg,
            tree,
            loop_ranges: None,
            arrivals: Table::filled(body.blocks.len(), Arrival::None),
            is_live: Table::filled(body.blocks.len(), false),
            passed_back: LoopRanges::default(),
            marks: Vec::new(),
        }
    }

    pub fn is_live(&self, block: Block) -> bool {
        self.is_live[block]
    }

    /// The edge by which `block` is entered, if it is the only one that can be taken.
    pub fn only_arrival(&self, block: Block) -> Option<(Block, usize)> {
        match self.arrivals[block] {
            Arrival::One(from, index) if !self.cfg.is_reentered(block) => Some((from, index)),
            _ => None,
        }
    }

    /// Whether an edge from outside its subtree, and not yet seen, leads to `block`.
    fn has_side_entry(&self, block: Block) -> bool {
        let late = self.cfg.predecessors(block).rev();
        let mut late = late.take_while(|&from| self.cfg.is_back_edge(from, block));
        late.any(|from| !self.tree.dominates(block, from))
    }

    /// Gives whether the block can run.
    pub fn enter(&mut self, body: &Body, block: Block) -> bool {
        self.marks.push(self.facts.mark());
        let (is_entry, has_side_entry) = (block == body.entry(), self.has_side_entry(block));
        let is_reached = self.arrivals[block] != Arrival::None || has_side_entry;
        self.is_live[block] = is_entry || is_reached && self.is_live[self.tree.parent(block)];
        if let (Arrival::One(from, index), false) = (self.arrivals[block], has_side_entry) {
            self.facts.assume_edge(body, &body[from].exit, index);
        }
        if self.cfg.is_reentered(block) {
            for &param in &body[block].params {
                let first = self.facts.range(param);
                let range = match self.loop_ranges.as_ref().filter(|_| !has_side_entry) {
                    Some(ranges) => ranges.get(&param).map_or(first, |&later| first.union(later)),
                    None => Range::full(body[param].ty),
                };
                self.facts.define(param, range);
            }
        }
        self.is_live[block]
    }

    /// Passes the arguments' ranges along each edge that can be taken.
    pub fn depart(&mut self, body: &Body, block: Block) {
        let exit = &body[block].exit;
        let indexes = self.facts.decide(exit).map_or(0..exit.edges.len(), |only| only..only + 1);
        for index in indexes {
            let (edge, mark) = (&exit.edges[index], self.facts.mark());
            if !edge.args.is_empty() {
                self.facts.assume_edge(body, exit, index);
            }
            let is_first = self.arrivals[edge.to] == Arrival::None;
            let is_back_edge = self.cfg.is_back_edge(block, edge.to);
            for (&param, &arg) in body[edge.to].params.iter().zip(&edge.args) {
                let range = self.facts.range(arg);
                if is_back_edge {
                    let passed = self.passed_back.entry(param).or_insert(range);
                    *passed = passed.union(range);
                } else {
                    let earlier = if is_first { range } else { self.facts.range(param) };
                    self.facts.define(param, earlier.union(range));
                }
            }
            self.facts.take_back(mark);
            if !is_back_edge {
                self.arrivals[edge.to] =
                    if is_first { Arrival::One(block, index) } else { Arrival::Many };
            }
        }
    }

    pub fn leave(&mut self) {
        self.facts.take_back(self.marks.pop().expect("the block was entered"));
    }

    /// Walks the body without changing it, and shows `observe` the facts at the end of each block.
    pub fn survey(&mut self, body: &Body, mut observe: impl FnMut(&mut Facts, Block)) {
        for &visit in &self.tree.walk {
            match visit {
                Visit::Leave(_) => self.leave(),
                Visit::Enter(block) if self.enter(body, block) => {
                    for &inst in &body[block].insts {
                        let range = self.facts.evaluate(body, &body[inst]);
                        self.facts.define(inst, range);
                    }
                    observe(&mut self.facts, block);
                    self.depart(body, block);
                }
                Visit::Enter(_) => {}
            }
        }
        self.arrivals.values_mut().for_each(|arrival| *arrival = Arrival::None);
    }

    /// Finds the ranges of loop variables for the walks that follow: it guesses that they keep
    /// their first values, and widens each guess that a back edge refutes until none is refuted.
    pub fn study_loops(&mut self, body: &Body) {
        let mut guesses = LoopRanges::default();
        for round in 0..MOST_ROUNDS {
            self.loop_ranges = Some(guesses);
            self.survey(body, |_, _| {});
            guesses = self.loop_ranges.take().unwrap_or_default();
            let passed_back = std::mem::take(&mut self.passed_back);
            let mut is_settled = true;
            for (&param, &passed) in &passed_back {
                let (used, ty) = (self.facts.range(param), body[param].ty);
                if !used.contains(passed) {
                    let is_patient = round < PATIENT_ROUNDS && ty.is_integer();
                    let wider = if is_patient { used.widened(passed, ty) } else { Range::full(ty) };
                    guesses.insert(param, wider);
                    is_settled = false;
                }
            }
            if is_settled {
                self.loop_ranges = Some(passed_back);
                return;
            }
        }
    }
}
