//! The SSA intermediate representation and its optimiser.
