//! Call stacks: folded into lines of text, and as a flame graph.

use crate::profile::Profile;
use crate::profile::tree::ROOT;
use crate::text::{escaped, grouped, percent, shortened};

const ROW_HEIGHT: usize = 20;
const HEAD_HEIGHT: usize = 36;
/// Narrower frames are not drawn; their width stays in their caller's.
const NARROWEST_PERCENT: f64 = 0.02;
/// Of more frames than this, the narrowest go as well.
const MOST_FRAMES: usize = 10_000;
const LONGEST_TITLE: usize = 500;
const LONGEST_LABEL: usize = 180;

pub const STYLE: &str = include_str!("flame.css");
pub const SCRIPT: &str = include_str!("flame.js");

/// A node of the tree, placed.
struct Bar {
    node: usize,
    depth: usize,
    /// In instructions, from the left.
    start: u64,
    width: u64,
}

impl Profile {
    fn node_name(&self, node: usize) -> &str {
        match self.books.tree.nodes[node].function {
            Some(function) => &self.function(function).name,
            None if node == ROOT as usize => "all",
            None => "(other stacks)",
        }
    }

    /// The nodes under which anything ran: callers first, and callees by name.
    fn bars(&self) -> Vec<Bar> {
        let nodes = &self.books.tree.nodes;
        let mut widths: Vec<_> = nodes.iter().map(|node| node.instructions).collect();
        let mut children = vec![Vec::new(); nodes.len()];
        for (index, node) in nodes.iter().enumerate().skip(1).rev() {
            widths[node.parent as usize] += widths[index];
            children[node.parent as usize].extend((widths[index] > 0).then_some(index));
        }
        let mut bars = Vec::new();
        let mut waiting = vec![Bar { node: ROOT as usize, depth: 0, start: 0, width: widths[0] }];
        while let Some(bar) = waiting.pop() {
            children[bar.node].sort_by_key(|&child| self.node_name(child));
            let mut end = bar.start + bar.width - nodes[bar.node].instructions;
            for &node in children[bar.node].iter().rev() {
                end -= widths[node];
                waiting.push(Bar { node, depth: bar.depth + 1, start: end, width: widths[node] });
            }
            bars.push(bar);
        }
        bars
    }

    /// A line `main;parse;next 1234` for each stack, as flame-graph tools read them.
    pub fn folded(&self) -> String {
        let (mut text, mut path) = (String::new(), Vec::new());
        for bar in self.bars().iter().skip(1) {
            path.truncate(bar.depth - 1);
            path.push(self.node_name(bar.node).replace(';', ":"));
            let own = self.books.tree.nodes[bar.node].instructions;
            if own > 0 {
                text += &format!("{} {own}\n", path.join(";"));
            }
        }
        text
    }

    /// A flame graph. In a browser, a click on a frame zooms in.
    pub fn svg(&self) -> String {
        let (frames, height) = self.flame_frames(HEAD_HEIGHT);
        let title = escaped(&format!("{}: {}", self.program, self.headline()));
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" class=\"flame\" width=\"1200\" height=\"{height}\" \
             viewBox=\"0 0 1200 {height}\">\n<style>{STYLE}</style>\n\
             <rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>\n\
             <text class=\"heading\" x=\"6\" y=\"22\">{title}</text>\n\
             {frames}<script><![CDATA[\n{SCRIPT}]]></script>\n</svg>\n"
        )
    }

    /// The SVG elements, and the height that they reach down to from `top`.
    pub(super) fn flame_frames(&self, top: usize) -> (String, usize) {
        let share = |count| percent(count, self.total.instructions);
        let mut bars = self.bars();
        bars.retain(|bar| share(bar.width) >= NARROWEST_PERCENT);
        if bars.len() > MOST_FRAMES {
            // No frame is wider than its caller, which comes first and so stays.
            bars.sort_by_key(|bar| std::cmp::Reverse(bar.width));
            bars.truncate(MOST_FRAMES);
        }
        let rows = bars.iter().map(|bar| bar.depth + 1).max().unwrap_or(0);
        let frame = |&Bar { node, depth, start, width }: &Bar| {
            let (name, y) = (self.node_name(node), top + (rows - 1 - depth) * ROW_HEIGHT);
            // A nested `svg` clips its label, at whatever width the graph is shown.
            format!(
                "<svg class=\"frame\" x=\"{x:.3}%\" y=\"{y}\" width=\"{w:.3}%\" height=\"{ROW_HEIGHT}\" \
                 data-start=\"{start}\" data-width=\"{width}\" data-depth=\"{depth}\">\
                 <title>{title}: {count} instructions, {w:.2}%</title>\
                 <rect width=\"100%\" height=\"100%\" fill=\"{colour}\"/>\
                 <text x=\"4\" y=\"14\">{label}</text></svg>\n",
                x = share(start),
                w = share(width),
                title = escaped(&shortened(name, LONGEST_TITLE)),
                count = grouped(width),
                colour = colour(name),
                label = escaped(&shortened(name, LONGEST_LABEL)),
            )
        };
        (bars.iter().map(frame).collect(), top + rows * ROW_HEIGHT)
    }
}

/// A warm colour, the same for a name in every graph.
fn colour(name: &str) -> String {
    let hash =
        name.bytes().fold(0_u32, |hash, byte| (hash ^ u32::from(byte)).wrapping_mul(0x9e37_79b1));
    let [green, blue, ..] = hash.to_be_bytes();
    format!("#f8{:02x}{:02x}", 130 + green / 3, 70 + blue / 5)
}
