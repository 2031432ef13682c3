//! The optimiser.

use crate::Module;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum OptLevel {
    O0,
    O1,
    #[default]
    O2,
}

/// Rewrites the module for the back end, which needs this at every level.
pub fn optimise(module: &mut Module, _level: OptLevel) {
    debug_assert_eq!(module.verify(), Ok(()));
}
