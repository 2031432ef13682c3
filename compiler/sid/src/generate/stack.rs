//! The data stack while code is generated: operands on top, and beneath them perhaps a part in memory.

use polyemu_ir::{self as ir, BinaryOp, Type, Variable};

use super::facts::Reach;
use super::generator::{Flow, Generator};
use super::operand::Operand;
use crate::kinds::Kinds;

/// The most operands that are carried through a branch or a loop.
const MAX_CARRIED: usize = 32;
/// The most values that a block without declared arguments takes in registers.
pub const MAX_INPUTS: usize = 12;

/// What lies beneath the operands.
#[derive(Clone, Copy, PartialEq)]
pub enum Base {
    /// Nothing within reach. The variable is for the outer floor, should memory be needed.
    Empty(Variable),
    /// Memory, down to a floor of its own; the variable holds the outer one.
    Floor(Variable),
    /// Memory, shared with the caller.
    Shared,
    /// The caller's operands, of which the template with this id has been given `inputs`. To need
    /// more is to give up this instance for another.
    Caller { template: u32, inputs: usize },
}

#[derive(Clone)]
pub struct Stack {
    pub operands: Vec<Operand>,
    pub base: Base,
    /// Counts the changes to the part in memory.
    pub traffic: u32,
}

impl Stack {
    pub fn over(base: Base) -> Stack {
        Stack { operands: Vec::new(), base, traffic: 0 }
    }

    pub fn has_memory(&self) -> bool {
        matches!(self.base, Base::Floor(_) | Base::Shared)
    }
}

/// The depth of the stack at one moment.
#[derive(Clone, Copy)]
pub struct Depth {
    operands: usize,
    /// Left out where the part in memory does not change.
    in_memory: Option<ir::Value>,
}

impl Generator<'_, '_> {
    pub fn push(&mut self, operand: Operand) {
        self.stack.operands.push(operand);
    }

    pub fn pop(&mut self) -> Flow<Operand> {
        self.load_operands(1)?;
        Ok(self.stack.operands.pop().expect("it was just loaded"))
    }

    /// The top `count` values, deepest first.
    pub fn pop_many(&mut self, count: usize) -> Flow<Vec<Operand>> {
        self.load_operands(count)?;
        Ok(self.stack.operands.split_off(self.stack.operands.len() - count))
    }

    /// Makes the top `count` values operands.
    pub fn load_operands(&mut self, count: usize) -> Flow {
        let missing = count.saturating_sub(self.stack.operands.len());
        if missing == 0 {
            return Ok(());
        }
        self.ask_caller_for(count)?;
        if !self.stack.has_memory() {
            return self.fail_in("fail_underflow", &[]);
        }
        self.stack.traffic += 1;
        let kinds = self.unknown() | Kinds::NAME;
        let popped: Vec<_> = (0..missing).map(|_| self.call_at("pop_value", &[])).collect();
        self.stack
            .operands
            .splice(..0, popped.iter().rev().map(|&word| Operand::held(word, kinds)));
        Ok(())
    }

    /// Makes sure that the caller holds back none of the top `count` values.
    pub fn ask_caller_for(&mut self, count: usize) -> Flow {
        match (self.stack.base, count.saturating_sub(self.stack.operands.len())) {
            (Base::Caller { template, inputs }, missing @ 1..) => {
                let fits = inputs + missing <= MAX_INPUTS;
                let reach = if fits { Reach::Values(inputs + missing) } else { Reach::Memory };
                self.facts.reaches.raise(template, reach);
                self.dead()
            }
            _ => Ok(()),
        }
    }

    /// Moves all but the top `kept` operands to memory, which is ready for use from here on.
    pub fn spill_below(&mut self, kept: usize) -> Flow {
        match self.stack.base {
            Base::Caller { template, .. } => {
                self.facts.reaches.raise(template, Reach::Memory);
                return self.dead();
            }
            Base::Empty(outer) => {
                let floor = self.call("enter_floor", &[]);
                self.b.set(outer, floor);
                self.stack.base = Base::Floor(outer);
            }
            Base::Floor(_) | Base::Shared => {}
        }
        self.stack.traffic += 1;
        let count = self.stack.operands.len().saturating_sub(kept);
        for operand in self.stack.operands.drain(..count).collect::<Vec<_>>() {
            let args = [self.word(&operand), self.site()];
            self.call_all("push_value", &args);
        }
        Ok(())
    }

    pub fn spill(&mut self) -> Flow {
        self.spill_below(0)
    }

    /// Keeps the cost of a branch or a loop from growing with the depth of the stack.
    pub fn limit_operands(&mut self) -> Flow {
        if self.stack.operands.len() > MAX_CARRIED {
            self.spill_below(MAX_CARRIED / 2)?;
        }
        Ok(())
    }

    /// Runs `work` on a new, empty stack. What it leaves in memory lands on the outer stack's part.
    pub fn isolated<T>(&mut self, work: impl FnOnce(&mut Self) -> Flow<T>) -> Flow<T> {
        let inner = Stack::over(Base::Empty(self.b.variable(Type::I64)));
        let outer = std::mem::replace(&mut self.stack, inner);
        let result = work(self);
        if let (Base::Floor(floor), Ok(_)) = (self.stack.base, &result) {
            let floor = self.b.get(floor);
            self.call_all("leave_floor", &[floor]);
        }
        self.stack = outer;
        result
    }

    /// The number of values within reach.
    pub fn count_values(&mut self) -> ir::Value {
        let operands = self.stack.operands.len() as i64;
        if !self.stack.has_memory() {
            return self.b.i64(operands);
        }
        let in_memory = self.call("data_depth", &[]);
        self.b.binary_imm(BinaryOp::Add, in_memory, operands)
    }

    pub fn depth(&mut self, memory_varies: bool) -> Depth {
        let in_memory = memory_varies.then(|| self.call("data_depth", &[]));
        Depth { operands: self.stack.operands.len(), in_memory }
    }

    /// By how many values the stack has grown.
    pub fn growth_since(&mut self, before: Depth) -> ir::Value {
        let operands = self.stack.operands.len() as i64 - before.operands as i64;
        let Some(then) = before.in_memory else { return self.b.i64(operands) };
        let now = self.call("data_depth", &[]);
        let in_memory = self.b.binary(BinaryOp::Sub, now, then);
        self.b.binary_imm(BinaryOp::Add, in_memory, operands)
    }

    /// The truth of `count == wanted`.
    pub fn count_is(&mut self, count: ir::Value, wanted: usize) -> ir::Value {
        match self.b.as_const(count) {
            Some(known) => self.truth(known == wanted as i64),
            None => self.b.compare_imm(ir::Cond::Eq, count, wanted as i64),
        }
    }

    pub fn fail_count<T>(&mut self, wanted: usize, count: ir::Value) -> Flow<T> {
        let wanted = self.b.i64(wanted as i64);
        self.fail_in("fail_result_count", &[wanted, count])
    }

    /// Pops the one value that `count` says is there.
    pub fn pop_only(&mut self, count: ir::Value) -> Flow<Operand> {
        let is_one = self.count_is(count, 1);
        self.require(is_one, |g| g.fail_count(1, count))?;
        self.pop()
    }
}
