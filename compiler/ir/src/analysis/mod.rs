//! Facts about control flow that the optimiser and the back end both need.

mod calls;
mod cfg;
mod cold;
mod dominators;
mod loops;

pub use calls::CallGraph;
pub use cfg::Cfg;
pub use cold::cold_blocks;
pub use dominators::{Dominators, Visit};
pub use loops::Loops;
