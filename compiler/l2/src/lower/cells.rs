//! The two stacks while code is generated: the upper cells as values, the rest in memory.

use polyemu_ir::{Access, BinaryOp, Type, UnaryOp, Value};

use super::Lowerer;
use crate::primitive::Side;

pub type Stacks = [Stack; 2];

#[derive(Clone, Default)]
pub struct Stack {
    /// The cells that are not in memory, deepest first. A flag may be an `I32` and a float an `F64`.
    pub held: Vec<Value>,
    /// With `offset` added, the address of the top cell in memory. A routine whose effect is known
    /// has none, and holds every cell that it touches.
    pub pointer: Option<Value>,
    pub offset: i64,
}

impl Lowerer<'_, '_> {
    pub(super) fn stack(&mut self, side: Side) -> &mut Stack {
        &mut self.stacks[side as usize]
    }

    pub(super) fn convert(&mut self, cell: Value, ty: Type) -> Value {
        match (self.b.type_of(cell), ty, self.b.as_const(cell)) {
            (from, to, _) if from == to => cell,
            (_, _, Some(bits)) => self.b.int(ty, bits),
            (Type::I32, ..) => {
                let wide = self.b.unary(UnaryOp::ZeroExtend, cell);
                self.convert(wide, ty)
            }
            (Type::F64, ..) => self.b.unary(UnaryOp::FloatToBits, cell),
            _ => self.b.unary(UnaryOp::BitsToFloat, cell),
        }
    }

    pub(super) fn push_on(&mut self, side: Side, cell: Value) {
        self.stack(side).held.push(cell);
    }

    pub(super) fn push(&mut self, cell: Value) {
        self.push_on(Side::Data, cell);
    }

    /// How to reach the cell `depth` below the top one in memory.
    fn in_memory(&mut self, side: Side, depth: i64) -> (Access, Value) {
        let Stack { pointer, offset, .. } = *self.stack(side);
        let access = self.context.statics.stack_access.at((offset + 8 * depth) as i32);
        (access, pointer.expect("a known effect covers every cell that is touched"))
    }

    /// The cell `depth` below the top.
    pub(super) fn peek(&mut self, side: Side, depth: usize) -> Value {
        let held = &self.stack(side).held;
        let Some(below) = depth.checked_sub(held.len()) else {
            return held[held.len() - 1 - depth];
        };
        let (access, pointer) = self.in_memory(side, below as i64);
        self.b.load(Type::I64, access, pointer)
    }

    /// The top `count` cells, deepest first.
    pub(super) fn top_cells(&mut self, side: Side, count: usize) -> Vec<Value> {
        (0..count).rev().map(|depth| self.peek(side, depth)).collect()
    }

    pub(super) fn discard(&mut self, side: Side, count: usize) {
        let stack = self.stack(side);
        let held = count.min(stack.held.len());
        stack.held.truncate(stack.held.len() - held);
        stack.offset += 8 * (count - held) as i64;
    }

    pub(super) fn pop_from(&mut self, side: Side) -> Value {
        let cell = self.peek(side, 0);
        self.discard(side, 1);
        cell
    }

    pub(super) fn pop_as(&mut self, ty: Type) -> Value {
        let cell = self.pop_from(Side::Data);
        self.convert(cell, ty)
    }

    pub(super) fn pop(&mut self) -> Value {
        self.pop_as(Type::I64)
    }

    pub(super) fn integers(&mut self, cells: Vec<Value>) -> Vec<Value> {
        cells.into_iter().map(|cell| self.convert(cell, Type::I64)).collect()
    }

    /// Pops `count` cells, and gives the deepest first.
    pub(super) fn pop_many(&mut self, count: usize) -> Vec<Value> {
        let cells = self.top_cells(Side::Data, count);
        self.discard(Side::Data, count);
        self.integers(cells)
    }

    /// Moves cells to or from memory until exactly `count` are held.
    pub(super) fn hold(&mut self, side: Side, count: usize) {
        let held = self.stack(side).held.len();
        if held < count {
            let cells = self.top_cells(side, count);
            self.discard(side, count);
            self.stack(side).held = cells;
            return;
        }
        let deepest = self.stack(side).held.drain(..held - count).collect();
        for cell in self.integers(deepest) {
            self.stack(side).offset -= 8;
            let (access, pointer) = self.in_memory(side, 0);
            self.b.store(access, pointer, cell);
        }
    }

    /// The address of the top cell in memory, if the routine has stack pointers.
    pub(super) fn settle(&mut self, side: Side) -> Option<Value> {
        let (mut pointer, offset) = (self.stack(side).pointer?, self.stack(side).offset);
        if offset != 0 {
            pointer = self.b.binary_imm(BinaryOp::Add, pointer, offset);
            self.point_at(side, pointer);
        }
        Some(pointer)
    }

    pub(super) fn point_at(&mut self, side: Side, pointer: Value) {
        let stack = self.stack(side);
        (stack.pointer, stack.offset) = (Some(pointer), 0);
    }

    /// Puts the whole stack in memory, and gives its pointer.
    pub(super) fn write_back(&mut self, side: Side) -> Value {
        self.hold(side, 0);
        self.settle(side).expect("only a routine with an unknown effect writes a stack back")
    }
}
