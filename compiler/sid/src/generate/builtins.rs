//! Built-ins: their operands, by the table, and the words that have no module of their own.

use polyemu_ir::{self as ir, BinaryOp};

use super::facts::{Exposure, Feature};
use super::generator::{Flow, Generator};
use super::names::Places;
use super::operand::{Operand, is_modest};
use crate::builtins::{Availability, Builtin, Mode, Param};
use crate::comptime::evaluate;
use crate::kinds::Kinds;
use crate::label::Label;
use crate::value::Value;

impl Generator<'_, '_> {
    pub fn builtin(&mut self, word: Builtin) -> Flow {
        if word.info().availability == Availability::Comptime {
            return self.fail(&format!("{} is not available at run time", Value::Builtin(word)));
        }
        let params = word.info().params;
        let popped = self.pop_many(params.len())?.into_iter().zip(params);
        let operands = popped.map(|(operand, &param)| self.operand(operand, param));
        let operands = operands.collect::<Flow<Vec<_>>>()?;
        if let Some(order) = word.shuffle() {
            return self.shuffle(order, operands);
        }
        if word.info().result == Kinds::NONE || word == Builtin::Fold {
            return self.effect(word, operands);
        }
        let result = self.function(word, operands)?;
        self.push(result);
        Ok(())
    }

    fn operand(&mut self, operand: Operand, param: Param) -> Flow<Operand> {
        let operand = self.resolve(operand, param.mode)?;
        let may_be_either = Kinds::NUMBER.within(operand.kinds() & param.kinds);
        match param.mode {
            Mode::Callable => self.callable(operand),
            // Arithmetic on a word finds a mismatch while it tells an int from a float.
            _ if param.kinds == Kinds::NUMBER && may_be_either => Ok(operand),
            _ if param.kinds == Kinds::ORDERED && operand.kinds() == self.unknown() => Ok(operand),
            _ => self.expect(&operand, param.kinds),
        }
    }

    fn shuffle(&mut self, order: &[usize], mut operands: Vec<Operand>) -> Flow {
        let is_copied = order.len() > operands.len();
        if is_copied && !matches!(operands[0], Operand::Block(_)) {
            operands[0] = self.made(operands[0].clone());
        }
        order.iter().for_each(|&index| self.push(operands[index].clone()));
        Ok(())
    }

    /// The words that give no result of their own.
    fn effect(&mut self, word: Builtin, operands: Vec<Operand>) -> Flow {
        use Builtin::*;
        match (word, operands.as_slice()) {
            (If, [condition, then, otherwise]) => {
                let condition = self.value(condition);
                self.either(condition, |g| g.invoke(then), |g| g.invoke(otherwise))
            }
            (When, [condition, then]) => {
                let condition = self.value(condition);
                self.either(condition, |g| g.invoke(then), |_| Ok(()))
            }
            (Match, [value, cases]) => self.match_cases(value.clone(), cases),
            (WhileDo, [condition, body]) => self.while_do(condition, body),
            (DoWhile, [body, condition]) => self.do_while(body, condition),
            (Times, [count, body]) => {
                let count = self.value(count);
                self.times(count, body)
            }
            (Each, [all, body]) => self.each(all, body),
            (Fold, [all, start, function]) => self.fold(all, start.clone(), function),
            (Def | Local, [label, value]) => self.bind_label(word, label, value.clone()),
            (LoadScope | LoadLocal, [fields]) => self.bind_fields(word, fields),
            (Assert, [holds]) => {
                let holds = self.value(holds);
                self.require(holds, |g| g.fail("assertion failed"))
            }
            (Print | Emit, [value]) => {
                self.emit(value, word == Print);
                Ok(())
            }
            (CLinkLib, [operand]) => self.link_library(operand),
            _ => {
                self.library_call(word, &operands);
                if matches!(word, Fail | Exit) { self.dead() } else { Ok(()) }
            }
        }
    }

    /// The words that give one result.
    fn function(&mut self, word: Builtin, operands: Vec<Operand>) -> Flow<Operand> {
        use Builtin::*;
        let truth = |value| Ok(Operand::held(value, Kinds::BOOL));
        match (word, operands.as_slice()) {
            (Eq, [left, right]) => truth(self.equal(left, right)),
            (Ne, [left, right]) => {
                let equal = self.equal(left, right);
                truth(self.not(equal))
            }
            (Not, [value]) => {
                let value = self.value(value);
                truth(self.not(value))
            }
            (And | Or, [left, right]) => {
                let (left, right) = (self.value(left), self.value(right));
                truth(self.b.binary(
                    if word == And { BinaryOp::And } else { BinaryOp::Or },
                    left,
                    right,
                ))
            }
            (Is, [value, pattern]) => {
                let value = self.made(value.clone());
                truth(self.accepts(pattern, &value))
            }
            (Quote, [label]) => Ok(label.clone()),
            (Get, [label]) => self.get_label(label, Places::ALL),
            (GetLocal, [label]) => self.get_label(label, Places::NO_GLOBALS),
            (GetGlobal, [label]) => self.get_label(label, Places::NO_LOCALS),
            (Fn, _) => self.fn_word(),
            (TypedArgs, [top]) => self.typed_args(top.clone()),
            (FnType | TypedRets | UntypedArgs | UntypedRets, _) => self.sign(word, operands),
            (Transform | Filter, [all, function]) => self.collect(word, all, function),
            (SortBy, [all, function]) => self.sort_by(all, function),
            _ => match word.info().group {
                "Numbers" | "Logic" => self.arithmetic(word, &operands),
                "Types" => Ok(self.construct_type(word, &operands)),
                _ => self.collection_word(word, &operands),
            },
        }
    }

    fn construct_type(&mut self, word: Builtin, operands: &[Operand]) -> Operand {
        let constants: Option<Vec<Value>> = operands.iter().map(Operand::constant).collect();
        match constants.filter(|all| is_modest(all)).map(|all| evaluate(word, all)) {
            Some(Ok(ty)) => Operand::Constant(ty),
            _ => self.library_result(word, operands, Kinds::TYPE),
        }
    }

    /// Calls the runtime's `sid_NAME`, which takes ints bare and all else as words.
    fn library_call(&mut self, word: Builtin, operands: &[Operand]) -> Vec<ir::Value> {
        let pass = |(operand, param): (&Operand, &Param)| match param.kinds {
            Kinds::INT => self.value(operand),
            _ => self.word(operand),
        };
        let args: Vec<_> = operands.iter().zip(word.info().params).map(pass).collect();
        self.store_site();
        self.call_all(&format!("sid_{}", word.name()), &args)
    }

    /// The same, for a word whose result is here of one of these kinds.
    pub fn library_result(&mut self, word: Builtin, operands: &[Operand], kinds: Kinds) -> Operand {
        if word == Builtin::ToFloat {
            self.facts.features.raise(Feature::FloatsInWords, true);
        }
        Operand::held(self.library_call(word, operands)[0], kinds & self.unknown())
    }

    fn emit(&mut self, value: &Operand, ends_line: bool) {
        let (function, value) = match value.kinds() {
            Kinds::STR => ("emit_str", self.value(value)),
            Kinds::INT => ("emit_int", self.value(value)),
            Kinds::FLOAT => ("emit_float", self.value(value)),
            _ => ("sid_emit", self.word(value)),
        };
        self.store_site();
        self.call_all(function, &[value]);
        if ends_line {
            self.call_all("end_line", &[]);
        }
    }

    fn get_label(&mut self, label: &Operand, places: Places) -> Flow<Operand> {
        if let Operand::Constant(Value::Label(label)) = label {
            return self.get(label, places);
        }
        let scope = self.expose(self.frame.scope, Exposure::Readable);
        let args = [scope, self.word(label), self.b.i64(places.0)];
        Ok(Operand::held(self.call_placed("scope_get", &args), self.unknown()))
    }

    fn bind_known(&mut self, word: Builtin, label: &Label, value: Operand) -> Flow {
        if label.is_dotted() {
            return self.fail(&format!("type mismatch: the dotted label {label} cannot be bound"));
        }
        if let Some(code) = value.code() {
            self.program.block_names.entry(code.template.id()).or_insert_with(|| label.clone());
        }
        let may_rebind =
            if word == Builtin::Def { self.frame.sequential } else { self.truth(true) };
        match word {
            Builtin::Def | Builtin::LoadScope => return self.define(label, value, may_rebind),
            _ => self.bind(self.frame.scope, label, value),
        }
        Ok(())
    }

    fn bind_label(&mut self, word: Builtin, label: &Operand, value: Operand) -> Flow {
        if let Operand::Constant(Value::Label(label)) = label {
            return self.bind_known(word, label, value);
        }
        let scope = self.expose(self.frame.scope, Exposure::Writable);
        let (function, may_rebind) = match word {
            Builtin::Def => ("scope_define", self.frame.sequential),
            _ => ("scope_bind", self.truth(true)),
        };
        let args = [scope, self.word(label), self.word(&value), may_rebind];
        self.store_site();
        self.call_all(function, &args);
        Ok(())
    }

    fn bind_fields(&mut self, word: Builtin, fields: &Operand) -> Flow {
        if let Some(fields) = fields.fields() {
            return fields.into_iter().try_for_each(|(label, v)| self.bind_known(word, &label, v));
        }
        let scope = self.expose(self.frame.scope, Exposure::Writable);
        let args = [scope, self.word(fields), self.truth(word == Builtin::LoadScope)];
        self.store_site();
        self.call_all("scope_bind_fields", &args);
        Ok(())
    }
}
