//! Call stacks as a list: callers come first, and callees in the order of their names.

use serde::{Deserialize, Serialize};

use super::Profile;
use super::tree::ROOT;
use crate::text::percent;

/// Narrower frames are not kept; their width stays in their caller's.
const NARROWEST_PERCENT: f64 = 0.02;
/// Of more frames than this, the narrowest go as well.
const MOST_FRAMES: usize = 10_000;

#[derive(Clone, Serialize, Deserialize)]
pub struct StackFrame {
    pub name: String,
    /// The first frame, at 0, stands for the whole run.
    pub depth: usize,
    /// With its callees.
    pub instructions: u64,
}

impl Profile {
    /// Each stack under which anything ran.
    pub(super) fn all_stacks(&self) -> Vec<StackFrame> {
        let nodes = &self.books.tree.nodes;
        let name = |node: usize| match nodes[node].function {
            Some(function) => &self.function(function).name,
            None if node == ROOT as usize => "all",
            None => "(other stacks)",
        };
        let mut widths: Vec<_> = nodes.iter().map(|node| node.instructions).collect();
        let mut children = vec![Vec::new(); nodes.len()];
        for (index, node) in nodes.iter().enumerate().skip(1).rev() {
            widths[node.parent as usize] += widths[index];
            children[node.parent as usize].extend((widths[index] > 0).then_some(index));
        }
        let (mut frames, mut waiting) = (Vec::new(), vec![(ROOT as usize, 0)]);
        while let Some((node, depth)) = waiting.pop() {
            frames.push(StackFrame {
                name: name(node).to_owned(),
                depth,
                instructions: widths[node],
            });
            children[node].sort_by_key(|&child| name(child));
            waiting.extend(children[node].iter().rev().map(|&child| (child, depth + 1)));
        }
        frames
    }

    /// A line `main;parse;next 1234` for each stack, as flame-graph tools read them.
    pub fn folded(&self) -> String {
        let (frames, mut text, mut path) = (self.all_stacks(), String::new(), Vec::new());
        for (frame, own) in frames.iter().zip(own_counts(&frames)).skip(1) {
            path.truncate(frame.depth - 1);
            path.push(frame.name.replace(';', ":"));
            if own > 0 {
                text += &format!("{} {own}\n", path.join(";"));
            }
        }
        text
    }
}

/// Those that are wide enough to be seen.
pub fn widest(mut frames: Vec<StackFrame>) -> Vec<StackFrame> {
    let mut widths: Vec<_> = frames.iter().map(|frame| frame.instructions).collect();
    widths.sort_by(|a, b| b.cmp(a));
    // No frame is wider than its caller, so none loses it.
    let too_narrow = widths.get(MOST_FRAMES).copied().unwrap_or(0);
    frames.retain(|frame| {
        let width = frame.instructions;
        frame.depth == 0 || width > too_narrow && percent(width, widths[0]) >= NARROWEST_PERCENT
    });
    frames
}

/// For each frame, the index of its caller.
pub fn callers(frames: &[StackFrame]) -> Vec<Option<usize>> {
    let mut open: Vec<usize> = Vec::new();
    let caller = |(index, frame): (usize, &StackFrame)| {
        open.truncate(frame.depth);
        let caller = open.last().copied();
        open.push(index);
        caller
    };
    frames.iter().enumerate().map(caller).collect()
}

/// For each frame, the instructions that are not its callees'.
pub fn own_counts(frames: &[StackFrame]) -> Vec<u64> {
    let mut own: Vec<_> = frames.iter().map(|frame| frame.instructions).collect();
    for (frame, caller) in frames.iter().zip(callers(frames)) {
        caller.iter().for_each(|&it| own[it] = own[it].saturating_sub(frame.instructions));
    }
    own
}
