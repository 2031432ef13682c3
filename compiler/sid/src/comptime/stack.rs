//! The stack of one `@!`. Beneath its values lie the items to the left of the site, each of which
//! is evaluated only when something consumes it.

use super::machine::{Frame, Machine};
use crate::builtins::Mode;
use crate::kinds::Kinds;
use crate::syntax::{Item, ItemKind};
use crate::value::{Outcome, Signature, Value};

const MAX_VALUES: usize = 1 << 24;
const MAX_VALUE_DEPTH: u32 = 20_000;
/// The most elements in one value, at all depths; eight bytes of a str count as one.
pub const MAX_VALUE_WEIGHT: u64 = 1 << 24;

#[derive(Default)]
pub struct Stack {
    pending: Vec<Item>,
    values: Vec<Value>,
    /// How many values the running code cannot reach. Under a floor, no item is within reach.
    floor: Option<usize>,
}

impl Stack {
    pub fn over(pending: Vec<Item>) -> Stack {
        Stack { pending, ..Stack::default() }
    }

    pub fn into_parts(self) -> (Vec<Item>, Vec<Value>) {
        (self.pending, self.values)
    }

    /// Only differences between depths mean anything.
    pub fn depth(&self) -> i64 {
        (self.pending.len() + self.values.len()) as i64
    }

    pub fn top(&self) -> Option<&Value> {
        self.values[self.floor.unwrap_or(0)..].last()
    }
}

pub fn too_large() -> String {
    format!("a compile-time value exceeds the limit of {MAX_VALUE_WEIGHT} elements")
}

/// Whether an `@!` can see this item and, through it, those further left.
fn is_visible(item: &Item) -> bool {
    match &item.kind {
        ItemKind::Constant(_) | ItemKind::Word(_) => true,
        ItemKind::Template(template) => !template.takes_from_stack(),
        _ => false,
    }
}

impl Machine<'_> {
    pub fn push(&mut self, value: Value) -> Outcome<()> {
        let extent = value.extent();
        if extent.weight > MAX_VALUE_WEIGHT {
            return Err(too_large());
        }
        if extent.depth > MAX_VALUE_DEPTH {
            return Err(format!("a compile-time value nests deeper than {MAX_VALUE_DEPTH}"));
        }
        if self.stack.values.len() >= MAX_VALUES {
            return Err("stack overflow".into());
        }
        self.stack.values.push(value);
        Ok(())
    }

    pub fn pop(&mut self) -> Outcome<Value> {
        if self.stack.top().is_none() {
            self.evaluate_pending()?;
        }
        self.stack.values.pop().ok_or_else(|| "stack underflow".into())
    }

    /// The top `count` values, deepest first.
    pub fn pop_many(&mut self, count: usize) -> Outcome<Vec<Value>> {
        let Stack { values, floor, .. } = &mut self.stack;
        if count <= values.len() - floor.unwrap_or(0) {
            return Ok(values.split_off(values.len() - count));
        }
        let mut values = (0..count).map(|_| self.pop()).collect::<Outcome<Vec<_>>>()?;
        values.reverse();
        Ok(values)
    }

    /// Moves the nearest item onto the empty stack.
    fn evaluate_pending(&mut self) -> Outcome<()> {
        if self.stack.floor.is_some() {
            return Err("stack underflow".into());
        }
        let Some(item) = self.stack.pending.pop().filter(is_visible) else {
            return Err("an operand is not known at compile time".into());
        };
        let scope = self.site_scope.clone();
        self.run_item(&item, None, Frame { scope: &scope, sequential: true })
    }

    /// What the `position`th value from the top is or names, without consuming it. A template that
    /// is not evaluated yet stands as an empty value of its kind.
    pub fn peek(&self, position: usize) -> Outcome<Option<Value>> {
        let Stack { pending, values, floor } = &self.stack;
        let reachable = &values[floor.unwrap_or(0)..];
        if let Some(index) = reachable.len().checked_sub(position) {
            return self.resolve(reachable[index].clone(), Mode::Soft).map(Some);
        }
        let start = pending.len().checked_sub(position - reachable.len());
        let Some([item, above @ ..]) = start.map(|start| &pending[start..]) else {
            return Ok(None);
        };
        if floor.is_some() || !above.iter().all(is_visible) {
            return Ok(None);
        }
        Ok(match &item.kind {
            ItemKind::Constant(value) => Some(self.resolve(value.clone(), Mode::Soft)?),
            ItemKind::Word(label) => self.soft_value_of(label, &self.site_scope)?,
            ItemKind::Template(code) if code.shape.is_block() => {
                let slots = vec![Value::null(); code.slots.len()];
                Some(Value::block(code.clone(), slots, Signature::default(), None))
            }
            ItemKind::Template(_) => Some(Value::list([])),
            _ => None,
        })
    }

    pub fn peek_is(&self, position: usize, kind: Kinds) -> Outcome<bool> {
        Ok(self.peek(position)?.is_some_and(|value| value.kind() == kind))
    }

    /// Removes the values at these ascending positions from the top, and gives them deepest first.
    pub fn take_slots(&mut self, positions: &[usize]) -> Outcome<Vec<Value>> {
        let deepest = positions.last().copied().unwrap_or(0);
        let mut taken = Vec::new();
        for (position, value) in (1..=deepest).rev().zip(self.pop_many(deepest)?) {
            match positions.binary_search(&position) {
                Ok(_) => taken.push(value),
                Err(_) => self.push(value)?,
            }
        }
        Ok(taken)
    }

    /// Runs `work` on a new, empty stack, and gives what it leaves there.
    pub fn isolated(&mut self, work: impl FnOnce(&mut Self) -> Outcome<()>) -> Outcome<Vec<Value>> {
        let floor = self.stack.values.len();
        let outer = self.stack.floor.replace(floor);
        work(self)?;
        self.stack.floor = outer;
        Ok(self.stack.values.split_off(floor))
    }
}
