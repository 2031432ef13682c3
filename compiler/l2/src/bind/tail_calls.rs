//! Turns last calls into jumps where they recurse, so that such recursion has no limit.
//!
//! Other last calls stay calls, which keeps their stack effects known and their frames in profiles.

use rustc_hash::FxHashSet;

use super::expand::{END, TOP};
use super::{Inst, Program, Routine, RoutineId, Text};
use crate::primitive::Primitive;

/// The indexes of the calls after which a routine returns: by `ret`, or also by reaching its end.
fn last_calls(routine: &Routine, at_end_too: bool) -> Vec<usize> {
    let (mut calls, mut returning_labels, mut returns) = (vec![], FxHashSet::default(), at_end_too);
    for (index, (inst, _)) in routine.steps().iter().enumerate().rev() {
        match *inst {
            Inst::Label(label) => returning_labels.extend(returns.then_some(label)),
            Inst::Jump(to) => returns = to == END || returning_labels.contains(&to),
            Inst::Call(_) | Inst::CallIndirect if std::mem::take(&mut returns) => calls.push(index),
            _ => returns = false,
        }
    }
    calls
}

/// The nodes that are left when those without a successor are taken away, again and again.
fn leading_to_cycles(edges: &[(RoutineId, RoutineId)], count: usize) -> Vec<bool> {
    let (mut successors, mut predecessors) = (vec![0; count], vec![Vec::new(); count]);
    for &(from, to) in edges {
        successors[from] += 1;
        predecessors[to].push(from);
    }
    let mut ends: Vec<RoutineId> = (0..count).filter(|&id| successors[id] == 0).collect();
    while let Some(end) = ends.pop() {
        for &from in &predecessors[end] {
            successors[from] -= 1;
            ends.extend((successors[from] == 0).then_some(from));
        }
    }
    successors.into_iter().map(|count| count > 0).collect()
}

pub fn make_jumps(program: &mut Program, at_end_too: bool) {
    // The stretches of a word that became assembly return into the middle of it.
    let of_word =
        |it: &Routine| if it.name == it.label { vec![] } else { last_calls(it, at_end_too) };
    let calls: Vec<_> = program.routines.iter().map(of_word).collect();
    let mut edges = Vec::new();
    for (id, routine) in program.routines.iter().enumerate() {
        edges.extend(calls[id].iter().filter_map(|&index| match routine.steps()[index].0 {
            Inst::Call(callee) if callee != id => Some((id, callee)),
            _ => None,
        }));
    }
    let reversed: Vec<_> = edges.iter().map(|&(from, to)| (to, from)).collect();
    let [leads_in, follows] = [edges, reversed].map(|edges| leading_to_cycles(&edges, calls.len()));
    for (id, routine) in program.routines.iter_mut().enumerate() {
        let Text::Steps(steps) = &mut routine.text else { continue };
        for &index in &calls[id] {
            steps[index].0 = match steps[index].0 {
                Inst::Call(callee) if callee == id => Inst::Jump(TOP),
                Inst::Call(callee) if follows[id] && leads_in[callee] => Inst::TailCall(callee),
                Inst::CallIndirect => Inst::Primitive(Primitive::Jump),
                _ => continue,
            };
        }
    }
}
