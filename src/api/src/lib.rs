//! From a file to a run. The crate `polyemu` publishes this, and shows how it is used; it is a
//! crate of its own only because `golden` needs it too.

mod build;
mod error;
mod l2_flags;
pub mod native;
pub mod paths;
mod program;
mod setup;

pub use build::Build;
pub use error::{Error, Messages};
#[doc(hidden)]
pub use l2_flags::HEADING as L2_HEADING;
pub use program::Program;
pub use setup::{Outcome, Setup};
