//! The two stacks at compile time.
//!
//! The upper cells of each are held here and the rest in the machine's memory. All are written out
//! before assembly runs, and come back only as they are needed.

use super::Stacks;
use crate::compiler::Compiler;
use crate::error::{Result, fault};
use crate::primitive::Side;

pub const MAX_CELLS: usize = 1 << 20;

/// A stack pointer this little above the base has underflowed. One further off is another stack's.
const NEAR_BYTES: u64 = 4096;

#[derive(Clone, Default)]
pub struct Stack {
    pub cells: Vec<i64>,
    /// The top cell in memory, and what this is when there is none. Both are 0 at first.
    pub pointer: u64,
    base: u64,
}

impl Stack {
    /// A stack for a nested run, which leaves this one's memory alone.
    pub fn empty_above(&self) -> Stack {
        Stack { cells: Vec::new(), pointer: self.pointer, base: self.pointer }
    }

    /// None if assembly has switched to a stack of its own.
    fn cells_in_memory(&self) -> Option<usize> {
        let count = self.base.checked_sub(self.pointer)? / 8;
        (count <= MAX_CELLS as u64).then_some(count as usize)
    }
}

impl Stacks {
    /// The data stack, from the bottom.
    pub fn data(&self) -> &[i64] {
        &self.0[Side::Data as usize].cells
    }
}

fn underflow<T>(side: Side) -> Result<T> {
    fault(if side == Side::Data { "stack underflow" } else { "return stack underflow" })
}

fn overflow<T>() -> Result<T> {
    fault(format!("a compile-time stack exceeds the limit of {MAX_CELLS} cells"))
}

impl Compiler {
    pub(super) fn stack(&mut self, side: Side) -> &mut Stack {
        &mut self.interpreter.run.stacks.0[side as usize]
    }

    pub(super) fn push_on(&mut self, side: Side, cell: i64) {
        self.stack(side).cells.push(cell);
    }

    pub(super) fn push(&mut self, cell: i64) {
        self.push_on(Side::Data, cell);
    }

    pub(super) fn pop_from(&mut self, side: Side) -> Result<i64> {
        Ok(self.held(side, 1)?.pop().expect("one cell is held"))
    }

    pub(super) fn pop(&mut self) -> Result<i64> {
        self.pop_from(Side::Data)
    }

    /// The cell `depth` below the top.
    pub(super) fn peek(&mut self, side: Side, depth: usize) -> Result<i64> {
        let cells = self.held(side, depth.saturating_add(1))?;
        Ok(cells[cells.len() - 1 - depth])
    }

    /// Pops `count` cells, and gives the deepest first.
    pub(super) fn pop_many(&mut self, count: usize) -> Result<Vec<i64>> {
        let cells = self.held(Side::Data, count)?;
        Ok(cells.split_off(cells.len() - count))
    }

    /// The cells that are not in memory, of which there are then at least `count`.
    pub(super) fn held(&mut self, side: Side, count: usize) -> Result<&mut Vec<i64>> {
        let stack = self.stack(side);
        let (missing, pointer) = (count.saturating_sub(stack.cells.len()), stack.pointer);
        if missing > 0 {
            if missing > stack.cells_in_memory().unwrap_or(MAX_CELLS) {
                return underflow(side);
            }
            let cells = self.read_cells(pointer, missing)?;
            let stack = self.stack(side);
            stack.cells.splice(..0, cells.into_iter().rev());
            stack.pointer += 8 * missing as u64;
        }
        Ok(&mut self.stack(side).cells)
    }

    pub(super) fn load_whole_stacks(&mut self) -> Result<()> {
        for side in Side::BOTH {
            let stack = self.stack(side);
            let count = stack.cells.len() + stack.cells_in_memory().unwrap_or(0);
            self.held(side, count)?;
        }
        Ok(())
    }

    /// The number of data cells, counted from an arbitrary level.
    pub(super) fn depth(&mut self) -> i64 {
        let stack = self.stack(Side::Data);
        stack.cells.len() as i64 + stack.base.wrapping_sub(stack.pointer) as i64 / 8
    }

    pub(super) fn check_stack_sizes(&mut self) -> Result<()> {
        let stacks = &self.interpreter.run.stacks.0;
        if stacks.iter().any(|stack| stack.cells.len() > MAX_CELLS) { overflow() } else { Ok(()) }
    }

    /// Puts the whole stack in memory, below `top` if it has no place yet, and gives its pointer.
    pub(super) fn write_out(&mut self, side: Side, top: u64) -> Result<u64> {
        let stack = self.stack(side);
        if stack.base == 0 {
            (stack.pointer, stack.base) = (top, top);
        }
        if stack.cells.len() + stack.cells_in_memory().unwrap_or(0) > MAX_CELLS {
            return overflow();
        }
        let cells: Vec<i64> = stack.cells.drain(..).rev().collect();
        stack.pointer = stack.pointer.wrapping_sub(8 * cells.len() as u64);
        let pointer = stack.pointer;
        self.write_cells(pointer, &cells)?;
        Ok(pointer)
    }

    /// Takes over the stack pointer that assembly left.
    pub(super) fn adopt(&mut self, side: Side, pointer: u64) -> Result<()> {
        let stack = self.stack(side);
        stack.pointer = pointer;
        if (1..NEAR_BYTES).contains(&pointer.wrapping_sub(stack.base)) {
            return underflow(side);
        }
        Ok(())
    }
}
