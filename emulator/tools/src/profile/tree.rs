//! The distinct call stacks of a run, which flame graphs show.
//!
//! A call of a function that is already on the stack leads back to its node, so recursion of any
//! depth takes no room, and no path holds a function twice.

use rustc_hash::FxHashMap;

/// Past this many edges, new stacks are filed under [`OTHERS`] by their last function.
const MOST_EDGES: usize = 1 << 18;

pub const ROOT: u32 = 0;
pub const OTHERS: u32 = 1;

#[derive(Clone)]
pub struct Node {
    pub parent: u32,
    /// `None` for [`ROOT`] and [`OTHERS`].
    pub function: Option<u32>,
    pub instructions: u64,
}

#[derive(Clone)]
pub struct Tree {
    /// Parents come before their children.
    pub nodes: Vec<Node>,
    edges: FxHashMap<(u32, u32), u32>,
}

impl Default for Tree {
    fn default() -> Tree {
        let nodes = [ROOT, OTHERS].map(|_| Node { parent: ROOT, function: None, instructions: 0 });
        Tree { nodes: nodes.into(), edges: FxHashMap::default() }
    }
}

impl Tree {
    pub fn child(&mut self, parent: u32, function: u32) -> u32 {
        if let Some(&child) = self.edges.get(&(parent, function)) {
            return child;
        }
        if self.edges.len() >= MOST_EDGES && parent != OTHERS {
            return self.child(OTHERS, function);
        }
        let repeated = self
            .ancestry(parent)
            .find(|&node| self.nodes[node as usize].function == Some(function));
        let child = repeated.unwrap_or_else(|| {
            self.nodes.push(Node { parent, function: Some(function), instructions: 0 });
            self.nodes.len() as u32 - 1
        });
        self.edges.insert((parent, function), child);
        child
    }

    fn ancestry(&self, node: u32) -> impl Iterator<Item = u32> {
        let above = |&node: &u32| (node != ROOT).then(|| self.nodes[node as usize].parent);
        std::iter::successors(Some(node), above)
    }

    /// The functions of a stack, callers first.
    pub fn path(&self, node: u32) -> Vec<u32> {
        let functions = self.ancestry(node).filter_map(|node| self.nodes[node as usize].function);
        Vec::from_iter(functions).into_iter().rev().collect()
    }

    pub fn descend(&mut self, node: u32, functions: &[u32]) -> u32 {
        functions.iter().fold(node, |node, &function| self.child(node, function))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn recursion_leads_back() {
        let mut tree = Tree::default();
        assert_eq!(tree.descend(ROOT, &[1, 2, 3, 2, 2]), tree.descend(ROOT, &[1, 2]));
    }

    #[test]
    fn ever_new_stacks_take_bounded_room() {
        let mut tree = Tree::default();
        for path in 0..400_000 {
            tree.descend(ROOT, &[path % 100, 100 + path / 100 % 100, 200 + path / 10_000]);
        }
        assert!((MOST_EDGES..MOST_EDGES + 300).contains(&tree.nodes.len()));
    }
}
