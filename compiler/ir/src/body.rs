//! A function's code: blocks of instructions in SSA form.
//!
//! An instruction and its value share one id. Values cross joins as block parameters. The entry is
//! block 0: its parameters are the function's, and no edge leads to it.

use polyemu_diagnostics::{FileId, Span};
use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use crate::{Block, Callee, FuncId, Id, Op, SlotId, Table, Type, Value};

pub(crate) type Values = SmallVec<[Value; 4]>;

/// Where in the source an instruction comes from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Origin {
    /// The file and byte offset; none for code that has no source.
    pub place: Option<(FileId, u32)>,
    /// The index in [`Body::inline_sites`] of the inlined call that it belongs to.
    pub inlined: Option<u32>,
}

impl From<Span> for Origin {
    fn from(span: Span) -> Origin {
        Origin { place: Some((span.file, span.start)), inlined: None }
    }
}

/// A call that was replaced by its callee's body.
#[derive(Clone, Copy, Debug)]
pub struct InlineSite {
    pub callee: FuncId,
    pub call: Origin,
}

#[derive(Clone, Debug)]
pub struct Node {
    pub op: Op,
    pub ty: Type,
    pub args: Values,
    pub origin: Origin,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Edge {
    pub to: Block,
    pub args: Values,
}

impl From<Block> for Edge {
    fn from(to: Block) -> Edge {
        Edge { to, args: Values::new() }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum ExitKind {
    Jump,
    /// Takes the first edge if the argument is not zero, else the second.
    Branch,
    /// Takes the edge that the argument indexes, or the last if it is out of range.
    Switch,
    Return,
    /// Leaves no frame. The callee has the caller's convention and results.
    TailCall(Callee),
    #[default]
    Unreachable,
}

/// How a block ends.
#[derive(Clone, Debug, Default)]
pub struct Exit {
    pub kind: ExitKind,
    pub args: Values,
    pub edges: SmallVec<[Edge; 2]>,
    pub origin: Origin,
}

impl Exit {
    pub(crate) fn jump(edge: Edge, origin: Origin) -> Exit {
        Exit { kind: ExitKind::Jump, args: Values::new(), edges: smallvec![edge], origin }
    }

    pub(crate) fn branch(condition: Value, yes: Edge, no: Edge, origin: Origin) -> Exit {
        let (args, edges) = (smallvec![condition], smallvec![yes, no]);
        Exit { kind: ExitKind::Branch, args, edges, origin }
    }

    pub fn targets(&self) -> impl DoubleEndedIterator<Item = Block> {
        self.edges.iter().map(|edge| edge.to)
    }

    /// Its own arguments and those of its edges.
    pub fn uses(&self) -> impl Iterator<Item = Value> {
        self.args.iter().chain(self.edges.iter().flat_map(|edge| &edge.args)).copied()
    }

    pub(crate) fn uses_mut(&mut self) -> impl Iterator<Item = &mut Value> {
        self.args.iter_mut().chain(self.edges.iter_mut().flat_map(|edge| &mut edge.args))
    }
}

#[derive(Clone, Debug, Default)]
pub struct BlockData {
    pub params: Values,
    pub insts: Vec<Value>,
    pub exit: Exit,
    /// Rarely run. So is every block that can be reached only through cold ones.
    pub cold: bool,
}

/// A buffer in the frame, aligned to eight bytes.
#[derive(Clone, Copy, Debug)]
pub struct Slot {
    pub size: u32,
}

#[derive(Clone, Debug, Default)]
pub struct Body {
    /// Includes instructions that are no longer in any block.
    pub nodes: Table<Value, Node>,
    pub blocks: Table<Block, BlockData>,
    pub slots: Table<SlotId, Slot>,
    pub inline_sites: Vec<InlineSite>,
    pub(crate) constants: FxHashMap<(Op, Type), Value>,
}

impl Body {
    pub fn entry(&self) -> Block {
        Block::new(0)
    }

    /// The number, if `value` is an [`Op::Const`].
    pub fn as_const(&self, value: Value) -> Option<i64> {
        if let Op::Const(number) = self[value].op { Some(number) } else { None }
    }

    /// Every value that `block` reads, as often as it does.
    pub fn uses_in(&self, block: Block) -> impl Iterator<Item = Value> {
        let data = &self[block];
        data.insts.iter().flat_map(|&inst| &self[inst].args).copied().chain(data.exit.uses())
    }

    /// How many times each value is read.
    pub fn use_counts(&self) -> Table<Value, u32> {
        let mut counts = Table::filled(self.nodes.len(), 0);
        for block in self.blocks.ids() {
            self.uses_in(block).for_each(|value| counts[value] += 1);
        }
        counts
    }

    /// The instructions of all blocks.
    pub fn instructions(&self) -> impl Iterator<Item = &Node> {
        self.blocks.values().flat_map(|block| &block.insts).map(|&inst| &self[inst])
    }

    pub(crate) fn new_block(&mut self) -> Block {
        self.blocks.push(BlockData::default())
    }

    /// An instruction that is not yet in a block.
    pub(crate) fn new_node(&mut self, op: Op, ty: Type, args: &[Value], origin: Origin) -> Value {
        self.nodes.push(Node { op, ty, args: args.into(), origin })
    }

    pub(crate) fn append(
        &mut self,
        block: Block,
        op: Op,
        ty: Type,
        args: &[Value],
        origin: Origin,
    ) -> Value {
        let value = self.new_node(op, ty, args, origin);
        self[block].insts.push(value);
        value
    }

    pub(crate) fn add_param(&mut self, block: Block, ty: Type) -> Value {
        let param = self.new_node(Op::Param, ty, &[], Origin::default());
        self[block].params.push(param);
        param
    }

    /// The one value for a constant.
    pub(crate) fn constant(&mut self, op: Op, ty: Type) -> Value {
        *self.constants.entry((op, ty)).or_insert_with(|| {
            self.nodes.push(Node { op, ty, args: Values::new(), origin: Origin::default() })
        })
    }

    pub(crate) fn int(&mut self, ty: Type, number: i64) -> Value {
        self.constant(Op::Const(ty.wrap(number)), ty)
    }

    /// Replaces each value that `block` reads.
    pub(crate) fn map_uses_in(&mut self, block: Block, mut map: impl FnMut(Value) -> Value) {
        let data = &mut self.blocks[block];
        for &inst in &data.insts {
            self.nodes[inst].args.iter_mut().for_each(|arg| *arg = map(*arg));
        }
        data.exit.uses_mut().for_each(|arg| *arg = map(*arg));
    }

    /// The block that defines each value; none for a constant.
    pub(crate) fn homes(&self) -> Table<Value, Option<Block>> {
        let mut homes = Table::filled(self.nodes.len(), None);
        for (block, data) in self.blocks.iter() {
            data.params.iter().chain(&data.insts).for_each(|&value| homes[value] = Some(block));
        }
        homes
    }

    /// What `edge` passes for `value`, if that is a parameter of its target; or else `value`.
    pub(crate) fn passed(&self, edge: &Edge, value: Value) -> Value {
        let position = self[edge.to].params.iter().position(|&param| param == value);
        position.map_or(value, |at| edge.args[at])
    }

    /// Puts a new, empty block on an edge.
    pub(crate) fn split_edge(&mut self, from: Block, index: usize) -> Block {
        let middle = self.new_block();
        let edge = std::mem::replace(&mut self[from].exit.edges[index], middle.into());
        self[middle].exit = Exit::jump(edge, self[from].exit.origin);
        middle
    }
}
