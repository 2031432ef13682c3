//! The words that invoke a callable for each element of a collection.

use polyemu_ir::{self as ir, BinaryOp, Cond, Type, Variable};

use super::generator::{Flow, Generator};
use super::loops::Loop;
use super::operand::Operand;
use crate::builtins::{Builtin, Mode};
use crate::kinds::Kinds;

#[derive(Clone, Copy)]
enum Source {
    Range,
    List(ir::Value),
    /// The position counts bytes.
    Str(ir::Value),
}

struct Cursor {
    source: Source,
    position: Variable,
    start: ir::Value,
    end: ir::Value,
}

impl Generator<'_, '_> {
    fn cursor(&mut self, all: &Operand) -> Cursor {
        let (source, start, end) = if let Operand::Range(from, to) = all {
            (Source::Range, *from, *to)
        } else {
            let mut word = self.word(all);
            if !matches!(all.kinds(), Kinds::STR | Kinds::LIST) {
                word = self.call_placed("sid_to_list", &[word]);
            }
            let source =
                if all.kinds() == Kinds::STR { Source::Str(word) } else { Source::List(word) };
            (source, self.b.i64(0), self.call("object_length", &[word]))
        };
        let position = self.b.variable(Type::I64);
        self.b.set(position, start);
        Cursor { source, position, start, end }
    }

    /// The next element; the loop ends if there is none.
    fn advance(&mut self, cursor: &Cursor, this: &mut Loop) -> Operand {
        let position = self.b.get(cursor.position);
        let more = self.b.compare(Cond::Lt, position, cursor.end);
        self.leave_unless(this, more);
        let mut next = self.b.binary_imm(BinaryOp::Add, position, 1);
        let element = match cursor.source {
            Source::Range => Operand::held(position, Kinds::INT),
            Source::List(list) => {
                Operand::held(self.call("list_get", &[list, position]), self.unknown())
            }
            Source::Str(text) => {
                let found = self.call_all("next_char", &[text, position]);
                next = found[1];
                Operand::held(found[0], Kinds::CHAR)
            }
        };
        self.b.set(cursor.position, next);
        element
    }

    /// The one value that `function` puts in place of `operands`.
    fn apply(&mut self, this: &Loop, function: &Operand, operands: Vec<Operand>) -> Flow<Operand> {
        let before = self.depth(this.in_memory);
        self.stack.operands.extend(operands);
        self.invoke(function)?;
        let growth = self.growth_within(this, before);
        let result = self.pop_only(growth)?;
        self.resolve(result, Mode::Soft)
    }

    pub fn each(&mut self, all: &Operand, body: &Operand) -> Flow {
        self.repeat(
            |g, _| g.cursor(all),
            |g, this, cursor| {
                let element = g.advance(&cursor, this);
                g.push(element);
                g.invoke(body)
            },
        )
    }

    /// The accumulator goes round on the stack.
    pub fn fold(&mut self, all: &Operand, start: Operand, function: &Operand) -> Flow {
        self.push(start);
        self.repeat(
            |g, _| g.cursor(all),
            |g, this, cursor| {
                let element = g.advance(&cursor, this);
                let total = g.pop()?;
                let total = g.apply(this, function, vec![total, element])?;
                g.push(total);
                Ok(())
            },
        )
    }

    /// `transform` or `filter`.
    pub fn collect(&mut self, word: Builtin, all: &Operand, function: &Operand) -> Flow<Operand> {
        let results = self.b.variable(Type::I64);
        let begin = |g: &mut Self, _| {
            let cursor = g.cursor(all);
            let maker = if word == Builtin::Filter { "list_for_some" } else { "list_for_all" };
            let list = g.call_placed(maker, &[cursor.start, cursor.end]);
            g.b.set(results, list);
            cursor
        };
        self.repeat(begin, |g, this, cursor| {
            let element = g.advance(&cursor, this);
            let result = g.apply(this, function, vec![element.clone()])?;
            if word != Builtin::Filter {
                let args = [g.b.get(results), g.word(&result)];
                g.call_all("list_push", &args);
                return Ok(());
            }
            let keeps = g.expect(&result, Kinds::BOOL)?;
            let keeps = g.value(&keeps);
            let keep = |g: &mut Self| {
                let args = [g.b.get(results), g.word(&element)];
                let list = g.call_at("list_push_growing", &args);
                g.b.set(results, list);
                Ok(())
            };
            g.either(keeps, keep, |_| Ok(()))
        })?;
        let list = self.b.get(results);
        Ok(Operand::held(self.call_placed("list_trimmed", &[list]), Kinds::LIST))
    }

    pub fn sort_by(&mut self, all: &Operand, function: &Operand) -> Flow<Operand> {
        let all = self.word(all);
        let list = self.call_placed("sid_to_list", &[all]);
        let keys = self.collect(Builtin::Transform, &Operand::held(list, Kinds::LIST), function)?;
        let keys = self.word(&keys);
        Ok(Operand::held(self.call_placed("sort_by_keys", &[list, keys]), Kinds::LIST))
    }
}
