//! The control words at compile time.

use super::collections::{elements, sort_by_keys};
use super::machine::{Frame, Machine, wrong_count};
use crate::builtins::{Builtin, CALL, Mode};
use crate::value::{Outcome, Value, mismatch};

impl Machine<'_> {
    pub fn control(&mut self, word: Builtin, operands: &[Value], frame: Frame) -> Outcome<()> {
        match (word, operands) {
            (Builtin::If, [Value::Bool(false), _, action])
            | (Builtin::If | Builtin::When, [Value::Bool(true), action, ..]) => {
                self.invoke(action, frame)
            }
            (Builtin::Match, [value, cases]) => {
                let action = self.choose(value, cases, frame)?;
                self.invoke(&action, frame)
            }
            _ => self.repeat(word, operands, frame),
        }
    }

    /// Apart from `control`, to keep the host's frames small along a recursion.
    fn repeat(&mut self, word: Builtin, operands: &[Value], frame: Frame) -> Outcome<()> {
        match (word, operands) {
            (Builtin::WhileDo, [condition, body]) => match self.test(condition, frame)? {
                true => self.do_while(body, condition, frame),
                false => Ok(()),
            },
            (Builtin::DoWhile, [body, condition]) => self.do_while(body, condition, frame),
            (Builtin::Times, [Value::Int(count), body]) => {
                (0..*count).try_for_each(|_| self.invoke(body, frame))
            }
            (Builtin::Each, [all, body]) => elements(all).into_iter().try_for_each(|element| {
                self.push(element)?;
                self.invoke(body, frame)
            }),
            (Builtin::Fold, [all, start, function]) => {
                let step = |total, element| self.apply(function, vec![total, element], frame);
                let total = elements(all).into_iter().try_fold(start.clone(), step)?;
                self.push(total)
            }
            (Builtin::Transform | Builtin::Filter | Builtin::SortBy, [all, function]) => {
                let list = self.collect(word, elements(all), function, frame)?;
                self.push(Value::list(list))
            }
            _ => Ok(()),
        }
    }

    fn test(&mut self, condition: &Value, frame: Frame) -> Outcome<bool> {
        self.invoke(condition, frame)?;
        let result = self.pop()?;
        truth(&self.resolve(result, Mode::Ordinary)?)
    }

    fn do_while(&mut self, body: &Value, condition: &Value, frame: Frame) -> Outcome<()> {
        let depth = self.stack.depth();
        loop {
            self.invoke(body, frame)?;
            let again = self.test(condition, frame)?;
            let change = self.stack.depth() - depth;
            if change != 0 {
                return Err(format!("stack depth changed by {change} in one turn of the loop"));
            }
            if !again {
                return Ok(());
            }
        }
    }

    /// The one value that `function` puts in place of its operands.
    fn apply(&mut self, function: &Value, operands: Vec<Value>, frame: Frame) -> Outcome<Value> {
        let depth = self.stack.depth();
        operands.into_iter().try_for_each(|operand| self.push(operand))?;
        self.invoke(function, frame)?;
        if self.stack.depth() != depth + 1 {
            return Err(wrong_count(1, self.stack.depth() - depth));
        }
        let result = self.pop()?;
        self.resolve(result, Mode::Soft)
    }

    fn collect(
        &mut self,
        word: Builtin,
        all: Vec<Value>,
        function: &Value,
        frame: Frame,
    ) -> Outcome<Vec<Value>> {
        let mut results = Vec::new();
        for element in &all {
            let result = self.apply(function, vec![element.clone()], frame)?;
            match word {
                Builtin::Filter => results.extend(truth(&result)?.then(|| element.clone())),
                _ => results.push(result),
            }
        }
        if word == Builtin::SortBy { sort_by_keys(&all, &results) } else { Ok(results) }
    }

    /// The action of the first case that accepts `value`.
    fn choose(&mut self, value: &Value, cases: &Value, frame: Frame) -> Outcome<Value> {
        if let Value::Map(map) = cases {
            for (pattern, action) in map.entries() {
                if pattern.accepts(value) || self.names_accepting_type(pattern, value, frame)? {
                    return self.operand(action.clone(), CALL, frame);
                }
            }
        }
        let names = ["case", "action"].map(|name| self.labels.intern(name));
        for entry in cases.items() {
            let parts = match (entry, entry.items()) {
                (_, [pattern, action]) => Some((pattern, action)),
                (Value::Map(map), _) if map.entries().len() == 2 => {
                    map.field(&names[0]).zip(map.field(&names[1]))
                }
                _ => None,
            };
            let (pattern, action) =
                parts.ok_or_else(|| mismatch("a case and its action", entry))?;
            if pattern.accepts(value) {
                return self.operand(action.clone(), CALL, frame);
            }
        }
        Err(format!("no case matched {}", value.describe()))
    }

    fn names_accepting_type(&self, key: &Value, value: &Value, frame: Frame) -> Outcome<bool> {
        let Value::Label(label) = key else { return Ok(false) };
        let named = self.soft_value_of(label, frame.scope)?;
        Ok(named.is_some_and(|named| named.is_type() && named.accepts(value)))
    }
}

fn truth(value: &Value) -> Outcome<bool> {
    match value {
        Value::Bool(truth) => Ok(*truth),
        other => Err(mismatch("bool", other)),
    }
}
