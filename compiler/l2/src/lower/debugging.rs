//! What debuggers are shown of a word: the top of the data stack, and its `with` names.

use polyemu_ir::{Access, BinaryOp, Cond, Data, Reach, Shape, SourceVariable, Type, Value};

use super::Lowerer;
use crate::assembly::STACK_SLACK_CELLS;
use crate::primitive::Side;

/// So many can be read even from an empty stack.
const CELLS_SHOWN: usize = if STACK_SLACK_CELLS < 8 { STACK_SLACK_CELLS } else { 8 };

#[derive(Default)]
pub struct Shown {
    /// The copy of the stack's top.
    stack: Option<Value>,
    /// The addresses of the `with` variables that are described; none outside the user's words.
    cells: Option<Vec<Value>>,
}

impl Lowerer<'_, '_> {
    pub(super) fn start_showing(&mut self) {
        // One copy serves all words: in their frames it would lessen the depth that calls can reach.
        let (module, copy) = (&mut *self.context.module, &mut self.context.stack_copy);
        if module.keeps_variables && copy.is_none() {
            *copy =
                Some(module.add_data(Data::zeroed("l2.stack_copy", 8 * (1 + CELLS_SHOWN as u64))));
        }
        let stack = copy.map(|copy| self.b.address(copy));
        self.b.describe(SourceVariable::copy("stack", Shape::Stack, Reach::Function), stack);
        self.shown = Shown { stack, cells: Some(Vec::new()) };
        self.show_stack();
    }

    /// Brings the copy up to date. A word of known effect sees only the cells that it touches.
    pub(super) fn show_stack(&mut self) {
        let Some(copy) = self.shown.stack.filter(|_| self.b.current().is_some()) else { return };
        let stack = self.stack(Side::Data);
        let (held, pointer, offset) = (stack.held.len(), stack.pointer, stack.offset);
        let count = if pointer.is_some() { CELLS_SHOWN } else { held.min(CELLS_SHOWN) };
        for depth in 0..count {
            let cell = self.peek(Side::Data, depth);
            let cell = self.convert(cell, Type::I64);
            self.b.store(Access::QUAD.at(8 * (1 + depth as i32)), copy, cell);
        }
        let mut count = self.b.i64(count as i64);
        if let Some(pointer) = pointer {
            let top = self.symbol("dstack_top", 0);
            let bytes = self.b.binary(BinaryOp::Sub, top, pointer);
            let bytes = self.b.binary_imm(BinaryOp::Add, bytes, 8 * held as i64 - offset);
            let (depth, none) = (self.b.binary_imm(BinaryOp::Sar, bytes, 3), self.b.i64(0));
            let (is_fewer, is_underflow) =
                (self.b.compare(Cond::Lt, depth, count), self.b.compare(Cond::Lt, depth, none));
            count = self.b.select(is_fewer, depth, count);
            count = self.b.select(is_underflow, none, count);
        }
        self.b.store(Access::QUAD, copy, count);
    }

    pub(super) fn show_cell(&mut self, name: &str, address: Value) {
        if let Some(cells) = self.shown.cells.as_mut().filter(|cells| !cells.contains(&address)) {
            cells.push(address);
            let address = self.shown.stack.and(Some(address));
            self.b.describe(SourceVariable::new(name, Shape::Int64, Reach::Function), address);
        }
    }
}
