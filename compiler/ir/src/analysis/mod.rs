//! Facts about control flow that the optimiser and the back end both need.

mod calls;
mod cfg;
mod cold;
mod dominators;
mod loops;

use crate::{Block, Body, Module, Table};
pub use calls::CallGraph;
pub use cfg::Cfg;
pub use dominators::{Dominators, Visit};
pub use loops::Loops;

/// The analyses of a body's control flow together.
pub struct Shape {
    pub cfg: Cfg,
    pub tree: Dominators,
    pub loops: Loops,
    pub cold: Table<Block, bool>,
}

impl Shape {
    pub fn new(module: &Module, body: &Body) -> Shape {
        let cfg = Cfg::new(body);
        let tree = Dominators::new(body, &cfg);
        let loops = Loops::new(body, &cfg, &tree);
        let cold = cold::cold_blocks(module, body, &cfg, &loops);
        Shape { cfg, tree, loops, cold }
    }
}
