//! Call stacks as a flame graph, and two sets of them as a differential one.

use std::collections::BTreeMap;

use crate::profile::Profile;
use crate::profile::stacks::{StackFrame, callers, own_counts};
use crate::text::{escaped, grouped, percent, shortened, signed_change};

const ROW_HEIGHT: usize = 20;
const HEAD_HEIGHT: usize = 36;
const LONGEST_TITLE: usize = 500;
const LONGEST_LABEL: usize = 180;

pub const STYLE: &str = include_str!("flame.css");
pub const SCRIPT: &str = include_str!("flame.js");

/// A frame's colour, and what its tooltip says after its name.
type Look = (String, String);

impl Profile {
    /// A flame graph. In a browser, a click on a frame zooms in.
    pub fn svg(&self) -> String {
        document(&format!("{}: {}", self.program, self.headline()), self.flame_frames(HEAD_HEIGHT))
    }

    /// The SVG elements, and the height that they reach down to from `top`.
    pub(super) fn flame_frames(&self, top: usize) -> (String, usize) {
        let look = |frame: &StackFrame| {
            let share = percent(frame.instructions, self.total.instructions);
            (
                colour(&frame.name),
                format!("{} instructions, {share:.2}%", grouped(frame.instructions)),
            )
        };
        elements(&self.stacks, self.stacks.iter().map(look), top)
    }
}

/// Each function is as wide as the greater of its two counts, so that one that is gone still shows.
pub fn differential(title: &str, old: &[StackFrame], new: &[StackFrame]) -> String {
    // By path, the own and the inclusive counts of each side.
    let mut merged: BTreeMap<Vec<&str>, [[u64; 2]; 2]> = BTreeMap::new();
    for (side, frames) in [old, new].into_iter().enumerate() {
        let mut path = Vec::new();
        for (frame, own) in frames.iter().zip(own_counts(frames)) {
            path.truncate(frame.depth);
            path.push(&*frame.name);
            let counts = merged.entry(path.clone()).or_default();
            counts[0][side] = counts[0][side].saturating_add(own);
            counts[1][side] = counts[1][side].saturating_add(frame.instructions);
        }
    }
    let frame = |(path, [own, _]): (&Vec<&str>, &[[u64; 2]; 2])| StackFrame {
        name: path[path.len() - 1].to_owned(),
        depth: path.len() - 1,
        instructions: own[0].max(own[1]),
    };
    let mut frames: Vec<_> = merged.iter().map(frame).collect();
    for (index, caller) in callers(&frames).into_iter().enumerate().rev() {
        let width = frames[index].instructions;
        caller.iter().for_each(|&it| {
            frames[it].instructions = frames[it].instructions.saturating_add(width)
        });
    }
    let greatest = merged.values().map(|[own, _]| own[0].abs_diff(own[1])).max().unwrap_or(0);
    let look = |&[own, [old, new]]: &[[u64; 2]; 2]| {
        let strength = (percent(own[0].abs_diff(own[1]), greatest) / 100.0).sqrt();
        let pale = (222.0 - 130.0 * strength) as u8;
        let colour = match own[1].cmp(&own[0]) {
            std::cmp::Ordering::Greater => format!("#ff{pale:02x}{pale:02x}"),
            std::cmp::Ordering::Less => format!("#{pale:02x}{:02x}ff", pale / 2 + 115),
            std::cmp::Ordering::Equal => "#e7e5e4".to_owned(),
        };
        let (change, own) = (signed_change(old, new), signed_change(own[0], own[1]));
        (
            colour,
            format!(
                "{} to {} instructions, {change} ({own} in itself)",
                grouped(old),
                grouped(new)
            ),
        )
    };
    let title = format!("{title}; red grew, blue shrank");
    document(&title, elements(&frames, merged.values().map(look), HEAD_HEIGHT))
}

fn document(title: &str, (frames, height): (String, usize)) -> String {
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" class=\"flame\" width=\"1200\" height=\"{height}\" \
         viewBox=\"0 0 1200 {height}\">\n<style>{STYLE}</style>\n\
         <rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>\n\
         <text class=\"heading\" x=\"6\" y=\"22\">{}</text>\n\
         {frames}<script><![CDATA[\n{SCRIPT}]]></script>\n</svg>\n",
        escaped(title)
    )
}

fn elements(
    frames: &[StackFrame],
    looks: impl Iterator<Item = Look>,
    top: usize,
) -> (String, usize) {
    let share = |count| percent(count, frames.first().map_or(0, |all| all.instructions));
    let rows = frames.iter().map(|frame| frame.depth + 1).max().unwrap_or(0);
    // By depth, where the next frame starts.
    let mut starts = vec![0_u64; rows + 1];
    let element = |(frame, (colour, note)): (&StackFrame, Look)| {
        let StackFrame { name, depth, instructions: width } = frame;
        let start = starts[*depth];
        (starts[*depth], starts[depth + 1]) = (start.saturating_add(*width), start);
        // A nested `svg` clips its label, at whatever width the graph is shown.
        format!(
            "<svg class=\"frame\" x=\"{x:.3}%\" y=\"{y}\" width=\"{w:.3}%\" height=\"{ROW_HEIGHT}\" \
             data-start=\"{start}\" data-width=\"{width}\" data-depth=\"{depth}\">\
             <title>{title}: {note}</title>\
             <rect width=\"100%\" height=\"100%\" fill=\"{colour}\"/>\
             <text x=\"4\" y=\"14\">{label}</text></svg>\n",
            x = share(start),
            y = top + (rows - 1 - depth) * ROW_HEIGHT,
            w = share(*width),
            title = escaped(&shortened(name, LONGEST_TITLE)),
            label = escaped(&shortened(name, LONGEST_LABEL)),
        )
    };
    (frames.iter().zip(looks).map(element).collect(), top + rows * ROW_HEIGHT)
}

/// A warm colour, the same for a name in every graph.
fn colour(name: &str) -> String {
    let hash =
        name.bytes().fold(0_u32, |hash, byte| (hash ^ u32::from(byte)).wrapping_mul(0x9e37_79b1));
    let [green, blue, ..] = hash.to_be_bytes();
    format!("#f8{:02x}{:02x}", 130 + green / 3, 70 + blue / 5)
}
