//! Infers what each routine does to the two stacks.
//!
//! A routine has a known effect if every path gives the same depths at each label and at its end,
//! and everything that it calls has one. It then takes and gives its cells in registers and needs
//! no stack pointers. Recursion is solved by starting from "never returns" and repeating until
//! nothing changes; effects only grow, and one that grows too far becomes unknown.

use std::collections::BTreeSet;
use std::ops::Range;

use polyemu_diagnostics::Span;
use rustc_hash::FxHashMap;

use crate::bind::{Inst, Program, RoutineId, Text};
use crate::code::Label;
use crate::primitive::{Primitive, Side};

/// The most cells of one stack that a routine takes or gives in registers.
const MAX_PASSED_CELLS: usize = 24;
/// The most cells that a routine with a known effect carries across a label.
const MAX_CARRIED_CELLS: i64 = 64;

/// What happens to one stack: the top `reads` cells are looked at, and the top `takes` of them are
/// replaced by `gives` others.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Change {
    pub reads: usize,
    pub takes: usize,
    pub gives: usize,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Effect {
    pub changes: [Change; 2],
    pub returns: bool,
}

/// The depth of each stack, counted from where a walk began.
pub type Depths = [i64; 2];

/// What following all the paths through some steps has found.
#[derive(Default)]
pub struct Walk {
    /// False if some path met an unknown effect, or two paths disagreed.
    pub is_regular: bool,
    pub label_depths: FxHashMap<Label, Depths>,
    pub list_lengths: FxHashMap<Label, usize>,
    /// How deep each stack was read and changed.
    pub reads: [usize; 2],
    pub takes: [usize; 2],
    end: Option<Depths>,
}

/// The steps of a routine, and the index of each label's.
pub struct Flow<'a> {
    pub steps: &'a [(Inst, Span)],
    pub labels: FxHashMap<Label, usize>,
}

/// By routine; none where it is unknown.
pub struct Effects(pub Vec<Option<Effect>>);

const fn replace(takes: usize, gives: usize) -> Change {
    Change { reads: takes, takes, gives }
}

const fn look(depth: usize) -> Change {
    Change { reads: depth + 1, takes: 0, gives: 0 }
}

/// The cells at the bottom that keep their places count as only read.
pub fn shuffle_change(count: u8, order: &[u8]) -> Change {
    let kept = (0..count).zip(order).take_while(|&(place, &cell)| place == cell).count();
    Change { reads: count.into(), takes: usize::from(count) - kept, gives: order.len() - kept }
}

impl<'a> Flow<'a> {
    pub fn new(steps: &'a [(Inst, Span)]) -> Flow<'a> {
        let label = |(index, (inst, _)): (usize, &(Inst, Span))| match *inst {
            Inst::Label(label) => Some((label, index)),
            _ => None,
        };
        Flow { steps, labels: steps.iter().enumerate().filter_map(label).collect() }
    }
}

impl Effects {
    pub fn infer(program: &Program, flows: &[Flow]) -> Effects {
        let compiled = program.routines.iter().map(|it| matches!(it.text, Text::Steps(_)));
        let mut effects = Effects(compiled.map(|known| known.then(Effect::default)).collect());
        let order = callees_first(program);
        let mut callers = vec![Vec::new(); order.len()];
        for (rank, &id) in order.iter().enumerate() {
            callees(program, id).for_each(|callee| callers[callee].push(rank));
        }
        let mut pending: BTreeSet<usize> = (0..order.len()).collect();
        while let Some(rank) = pending.pop_first() {
            let id = order[rank];
            let Some(before) = effects.0[id] else { continue };
            effects.0[id] = effects.walk(&flows[id], 0..flows[id].steps.len()).effect();
            if effects.0[id] != Some(before) {
                pending.extend(&callers[id]);
            }
        }
        effects
    }

    /// For a jump, the effect before it is taken or not.
    fn of(&self, inst: &Inst) -> Option<Effect> {
        let nothing = Change::default();
        let data = |takes, gives| [replace(takes, gives), nothing];
        let changes = match *inst {
            Inst::Call(id) => return self.0[id],
            Inst::Label(_) | Inst::Jump(_) | Inst::ListBegin(_) => data(0, 0),
            Inst::Integer(_) | Inst::Float(_) | Inst::Symbol(_) | Inst::Read(_) => data(0, 1),
            Inst::Pointer(_) | Inst::CPointer(_) | Inst::CellAddress(_) => data(0, 1),
            Inst::Static(_) | Inst::Primitive(Primitive::InCompiler) => data(0, 1),
            Inst::String(_) => data(0, 2),
            Inst::Write(_) | Inst::JumpIfZero(_) | Inst::ForBegin(_) => data(1, 0),
            Inst::ForEnd(_) => [nothing, replace(1, 0)],
            Inst::Peek(Side::Data, depth) => [Change { gives: 1, ..look(depth as usize) }, nothing],
            Inst::Peek(Side::Return, depth) => [replace(0, 1), look(depth as usize)],
            Inst::Syscall(count) => data(count as usize + 2, 1),
            Inst::CallC(ref call) => {
                let prototype = &call.prototype;
                data(prototype.parameters.len() + call.extras, prototype.result.is_some().into())
            }
            Inst::Primitive(primitive) => match primitive {
                Primitive::Shuffle(count, order) => [shuffle_change(count, order), nothing],
                Primitive::ToReturn => [replace(1, 0), replace(0, 1)],
                Primitive::FromReturn => [replace(0, 1), replace(1, 0)],
                Primitive::ReturnFetch => [replace(0, 1), look(0)],
                Primitive::ReturnDrop => [nothing, replace(1, 0)],
                Primitive::Unary(_) | Primitive::Load(_) => data(1, 1),
                Primitive::Binary(_) => data(2, 1),
                Primitive::Store(_) => data(2, 0),
                Primitive::CopyBytes | Primitive::FillBytes => data(3, 0),
                Primitive::Breakpoint | Primitive::FlushCStreams => data(0, 0),
                Primitive::Exit => return Some(Effect { changes: data(1, 0), returns: false }),
                _ => return None,
            },
            Inst::CallIndirect | Inst::TailCall(_) => return None,
            Inst::ListEnd(_) | Inst::ListFromMark | Inst::Placed(_) => {
                return None;
            }
        };
        Some(Effect { changes, returns: true })
    }

    /// Follows each path from the start of `range` until it leaves the range or becomes unknown.
    pub fn walk(&self, flow: &Flow, range: Range<usize>) -> Walk {
        let mut walk = Walk { is_regular: true, ..Walk::default() };
        let mut marks = FxHashMap::default();
        let mut pending = vec![(range.start, [0, 0])];
        while let Some((index, mut depths)) = pending.pop() {
            if index == flow.steps.len() {
                walk.is_regular &= *walk.end.get_or_insert(depths) == depths;
            }
            if !range.contains(&index) {
                continue;
            }
            let inst = &flow.steps[index].0;
            let mut effect = self.of(inst);
            match *inst {
                Inst::Label(label) => {
                    if let Some(&earlier) = walk.label_depths.get(&label) {
                        walk.is_regular &= earlier == depths;
                        continue;
                    }
                    walk.label_depths.insert(label, depths);
                }
                Inst::ListBegin(list) => drop(marks.insert(list, depths[0])),
                Inst::ListEnd(list) => {
                    let length =
                        marks.get(&list).and_then(|mark| usize::try_from(depths[0] - mark).ok());
                    walk.list_lengths.extend(length.map(|length| (list, length)));
                    let changes = length.map(|length| [replace(length, 1), Change::default()]);
                    effect = changes.map(|changes| Effect { changes, returns: true });
                }
                _ => {}
            }
            let Some(effect) = effect else {
                walk.is_regular = false;
                continue;
            };
            walk.apply(effect, &mut depths);
            let counting = [depths[0], depths[1] + 1];
            let (taken, not_taken) = match inst {
                Inst::ForBegin(_) => (depths, counting),
                Inst::ForEnd(_) => (counting, depths),
                _ => (depths, depths),
            };
            pending.extend(inst.target().map(|label| (flow.labels[&label], taken)));
            if effect.returns && !matches!(inst, Inst::Jump(_)) {
                pending.push((index + 1, not_taken));
            }
        }
        walk
    }
}

impl Walk {
    fn apply(&mut self, effect: Effect, depths: &mut Depths) {
        for (side, change) in effect.changes.into_iter().enumerate() {
            let below_start = |count: usize| (count as i64 - depths[side]).max(0) as usize;
            self.reads[side] = self.reads[side].max(below_start(change.reads));
            self.takes[side] = self.takes[side].max(below_start(change.takes));
            depths[side] += change.gives as i64 - change.takes as i64;
        }
    }

    fn effect(&self) -> Option<Effect> {
        let changes = [0, 1].map(|side| {
            let (reads, takes) = (self.reads[side], self.takes[side]);
            Change {
                reads,
                takes,
                gives: self.end.map_or(0, |end| takes as i64 + end[side]) as usize,
            }
        });
        let is_small = changes.iter().all(|it| it.reads.max(it.gives) <= MAX_PASSED_CELLS)
            && self.label_depths.values().flatten().all(|&depth| depth <= MAX_CARRIED_CELLS);
        (self.is_regular && is_small).then_some(Effect { changes, returns: self.end.is_some() })
    }
}

fn callees(program: &Program, id: RoutineId) -> impl Iterator<Item = RoutineId> {
    let called =
        |(inst, _): &(Inst, Span)| if let Inst::Call(id) = *inst { Some(id) } else { None };
    program.routines[id].steps().iter().filter_map(called)
}

/// All routines, each after those that it calls unless they call it too.
fn callees_first(program: &Program) -> Vec<RoutineId> {
    let (mut order, mut seen) = (Vec::new(), vec![false; program.routines.len()]);
    let mut path = Vec::new();
    for root in 0..seen.len() {
        let mut next = Some(root);
        loop {
            if let Some(id) = next.filter(|&id| !std::mem::replace(&mut seen[id], true)) {
                path.push((id, callees(program, id)));
            }
            let Some((id, remaining)) = path.last_mut() else { break };
            next = remaining.next();
            if next.is_none() {
                order.push(*id);
                path.pop();
            }
        }
    }
    order
}
