//! Each instruction in turn, with the jumps, calls and output among them.

use polyemu_ir::{BinaryOp, Cond, Type, Value};

use super::body::Body;
use super::layout::WORD_BYTES;
use super::representation;
use crate::flat::{Action, Constant, Fault, FunctionId, Key, Label, Op, Slot, Ty};
use crate::infer::{MAX_PIECES, SMALL, STRING};

impl Body<'_, '_> {
    pub fn instruction(&mut self, position: usize) {
        let instruction = &self.function.code[position];
        (self.position, self.span) = (position, instruction.span);
        self.b.at(self.span);
        self.before_instruction();
        match instruction.action {
            Action::Define(slot, ref op) => {
                let value = self.operation(slot, op);
                self.write(slot, value);
                self.after_definition(slot, op);
            }
            Action::Introduce(variable) => self.introduce(variable),
            Action::Set { variable, value } => {
                let value = match self.is_kept_small(variable) {
                    true => self.small(value),
                    false => self.read(value, representation(&self.types[variable])),
                };
                self.write(variable, value);
                self.after_set(variable);
            }
            Action::Print(ref values) => {
                self.print(values);
                self.checkpoint_next();
            }
            Action::ExpectSameType(left, right) => self.expect_same_type(left, right),
            Action::ExpectNonZero(slot, ref fault) => {
                let word = self.word(slot);
                if self.b.as_const(word).is_none_or(|word| word == 0) {
                    let is_zero = self.b.compare_imm(Cond::Eq, word, 0);
                    let failure = self.aside(|body| body.fail(fault));
                    self.b.leave_if(is_zero, failure);
                }
            }
            Action::Label(label) => {
                let block = self.block(label);
                self.b.jump(block, &[]);
                self.b.switch_to(block);
            }
            Action::Jump(label) => {
                let block = self.block(label);
                self.b.jump(block, &[]);
            }
            Action::Branch { on, when, to } => {
                let (truth, to, next) = (self.truthiness(on), self.block(to), self.b.block());
                let (if_true, if_false) = if when { (to, next) } else { (next, to) };
                self.b.branch(truth, if_true, if_false);
                self.b.switch_to(next);
            }
            Action::Switch(subject, ref cases, default) => self.switch(subject, cases, default),
            Action::Return(slot) => {
                let value = self.read(slot, representation(self.unit.facts.types.result(self.id)));
                self.b.ret(&[value]);
            }
            Action::Fail(ref fault) => self.fail(fault),
        }
    }

    fn operation(&mut self, result: Slot, op: &Op) -> Value {
        match *op {
            Op::Get(variable) => self.read(variable, representation(&self.types[result])),
            Op::Expect(slot, Ty::Int) if self.is_kept_small(result) => self.small(slot),
            Op::Expect(slot, ty) => self.expect(slot, ty),
            Op::Arithmetic(kind, left, right) => self.arithmetic(kind, left, right),
            Op::Compare(cond, left, right) => self.compare(cond, left, right),
            Op::Direction(start, end) => self.direction(start, end),
            Op::Advance { counter, step, bound } => self.advance(counter, step, bound),
            Op::Plus(left, right) => {
                let operands = [left, right].map(|slot| self.word(slot));
                self.call_here("plus", &operands)[0]
            }
            Op::Join(ref pieces) => self.join(pieces),
            Op::Equal(left, right) => self.equal(left, right),
            Op::Not(slot) => {
                let truth = self.read(slot, Type::I32);
                self.b.compare_imm(Cond::Eq, truth, 0)
            }
            Op::IsVariant(slot, variant) => self.is_variant(slot, variant),
            Op::Payload(slot, _) => {
                let object = self.word(slot);
                self.part(object, 0)
            }
            Op::Construct(..) | Op::Record(..) | Op::List(_) => self.new_object(op),
            Op::Field(slot, field) => self.field(slot, field),
            Op::Index(list, index) => self.element(list, index),
            Op::Call(callee, ref arguments) => self.call_function(callee, arguments),
        }
    }

    fn call_function(&mut self, callee: FunctionId, arguments: &[Slot]) -> Value {
        let parameters = self.unit.facts.types.slots(callee).iter().map(representation);
        let values: Vec<_> =
            arguments.iter().zip(parameters).map(|(&slot, ty)| self.read(slot, ty)).collect();
        let join = self.divert_big_arguments(callee, arguments);
        let result = self.b.call(self.unit.module, self.unit.functions[&callee], &values)[0];
        let Some((join, merged)) = join else { return result };
        self.b.jump(join, &[result]);
        self.b.switch_to(join);
        merged
    }

    fn switch(&mut self, subject: Slot, cases: &[(Key, Label)], default: Label) {
        let (word, default) = (self.word(subject), self.block(default));
        let least = cases.iter().map(|case| case.0.number()).min().unwrap_or(0);
        let mut table = Vec::new();
        for &(key, label) in cases {
            table.resize(table.len().max(key.number() - least + 1), default);
            table[key.number() - least] = self.block(label);
        }
        let index = if let Key::Int(_) = cases[0].0 {
            let offset = self.b.binary_imm(BinaryOp::Sub, word, 2 * least as i64);
            self.as_index(offset)
        } else {
            let header = self.header_or_leave(subject, word, default);
            self.b.binary_imm(BinaryOp::Sub, header, self.unit.layout.variant(least))
        };
        self.b.switch(index, &table, default);
    }

    fn join(&mut self, pieces: &[Slot]) -> Value {
        let words: Vec<_> = pieces.iter().map(|&slot| self.piece(slot)).collect();
        if pieces.len() == 2 && pieces.iter().all(|&slot| self.types[slot].is_within(STRING)) {
            return self.call_here("join_strings", &words)[0];
        }
        debug_assert_eq!(MAX_PIECES as i64, self.unit.runtime.constant("MAX_PIECES"));
        let (array, first) = self.unit.runtime.global(self.unit.module, "pieces");
        let (array, count) = (self.b.address(array), self.b.i64(words.len() as i64));
        for (index, word) in (0..).zip(words) {
            self.b.store(first.at(index * WORD_BYTES), array, word);
        }
        self.call_here("join_pieces", &[count])[0]
    }

    /// A Bool becomes text here, where that takes no allocation.
    fn piece(&mut self, slot: Slot) -> Value {
        if self.types[slot].single() != Some(Ty::Bool) {
            return self.word(slot);
        }
        let truth = self.read(slot, Type::I32);
        let [yes, no] = ["true", "false"].map(|text| self.constant(&Constant::String(text.into())));
        self.b.select(truth, yes, no)
    }

    fn print(&mut self, slots: &[Slot]) {
        if slots.is_empty() {
            self.call("end_line", &[]);
        }
        for (index, &slot) in slots.iter().enumerate() {
            let ending = if index + 1 == slots.len() { b'\n' } else { b' ' };
            let arguments = [self.word(slot), self.b.i64(ending.into())];
            match &self.types[slot] {
                types if types.is_within(STRING) => self.call("print_string", &arguments),
                types if types.is_within(SMALL) => self.call("print_small", &arguments),
                _ => self.call_here("print_value", &arguments),
            };
        }
    }

    fn fail(&mut self, fault: &Fault) {
        let message = match fault {
            Fault::DivisionByZero => "division by zero".into(),
            Fault::ZeroStep => "the range's step is zero".into(),
            Fault::Unbound(name) => format!("undefined variable `{name}`: its `let` has not run"),
            Fault::MissingReturn => {
                format!("missing return: `{}` reached its end", self.function.name)
            }
            Fault::NoArm(subject) => {
                let subject = self.word(*subject);
                self.call_here("fail_match", &[subject]);
                return self.b.unreachable();
            }
        };
        let arguments = [self.site(), self.text(&message)];
        self.call("fail", &arguments);
        self.b.unreachable();
    }
}
