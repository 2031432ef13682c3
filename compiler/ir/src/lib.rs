//! The typed SSA form that all four languages share, and its optimiser.
//!
//! A front end declares functions and data in a [`Module`] and fills each body with a [`Builder`].
//! [`optimise`] rewrites the module, and the back end turns it into machine code.
//!
//! ```
//! use polyemu_ir::{BinaryOp, Builder, Module, Signature, Type};
//!
//! let mut module = Module::default();
//! let twice = module.declare("twice", Signature::new([Type::I32], [Type::I32]));
//! let mut b = Builder::new(&module, twice);
//! let sum = b.binary(BinaryOp::Add, b.param(0), b.param(0));
//! b.ret(&[sum]);
//! b.finish(&mut module);
//! assert_eq!(module.verify(), Ok(()));
//! ```

pub mod analysis;
mod body;
mod builder;
mod ids;
mod module;
mod op;
mod optimise;
mod print;
mod ssa;
mod variables;
mod vector;
mod verify;

pub use body::{BlockData, Body, Edge, Exit, ExitKind, InlineSite, Node, Origin, Slot};
pub use builder::Builder;
pub use ids::{Block, DataId, FuncId, Id, SigId, SlotId, Table, Value, Variable};
pub use module::{
    Convention, Data, DataKind, Function, Inline, Linkage, Module, Pointer, Signature, StackCheck,
    Symbol,
};
pub use op::{Access, BinaryOp, Callee, Cond, Op, Region, Type, UnaryOp, Width};
pub use optimise::{OptLevel, optimise};
pub use variables::{Reach, Shape, SourceVariable};
pub use vector::VectorOp;
