//! What is known of values at each point of a function: bounds, bits and the branches taken.

mod facts;
mod flow;
mod fold;
mod range;
mod transfer;

pub use facts::Facts;
pub use flow::Flow;
pub use fold::evaluate;
pub use range::Range;
