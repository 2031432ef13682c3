//! Facts about control flow that the optimiser and the back end both need.

mod cfg;
mod dominators;

pub use cfg::Cfg;
pub use dominators::{Dominators, Visit};
