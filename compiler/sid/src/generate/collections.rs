//! The words for collections and text. Where kinds are known, they skip the runtime's dispatch.

use polyemu_ir::UnaryOp;

use super::generator::{Flow, Generator};
use super::operand::Operand;
use crate::builtins::Builtin::{self, *};
use crate::kinds::Kinds;

impl Generator<'_, '_> {
    pub fn collection_word(&mut self, word: Builtin, operands: &[Operand]) -> Flow<Operand> {
        let kinds = result_kinds(word, operands);
        if kinds == Kinds::NONE {
            self.library_result(word, operands, Kinds::ANY);
            return self.dead();
        }
        if let Some(result) = self.conversion(word, operands) {
            return Ok(result);
        }
        let [all, rest @ ..] = operands else {
            return Ok(self.library_result(word, operands, kinds));
        };
        let is_index = rest.first().is_some_and(|key| key.kinds() == Kinds::INT);
        let function = match (word, all.kinds()) {
            (At | Put, Kinds::LIST) => {
                let index = self.expect(&rest[0], Kinds::INT)?;
                let mut args = vec![self.word(all), self.value(&index)];
                args.extend(self.words(&rest[1..]));
                let result = self.call_at(if word == At { "list_at" } else { "list_put" }, &args);
                return Ok(Operand::held(result, kinds & self.unknown()));
            }
            (At | Put, others) if is_index && others != Kinds::MAP => {
                let mut args = vec![self.word(all), self.value(&rest[0])];
                args.extend(self.words(&rest[1..]));
                let function = match word {
                    At if others == Kinds::STR => "str_at",
                    At => "any_at_index",
                    _ => "any_put_index",
                };
                return Ok(Operand::held(self.call_at(function, &args), kinds & self.unknown()));
            }
            (Append, Kinds::LIST) => {
                let args = self.words(operands);
                return Ok(Operand::held(self.call_at("list_append", &args), kinds));
            }
            (Len, counted) if counted.within(Kinds::CONTAINER) => "object_length",
            (Len, Kinds::STR) => "cluster_count",
            (Put, Kinds::MAP) => "table_put",
            (Has, hashed) if hashed.within(Kinds::SET | Kinds::MAP) => "table_has",
            (Append | Concat, text) if text.within(Kinds::TEXT) => "text_concat",
            _ => return Ok(self.library_result(word, operands, kinds)),
        };
        let args = self.words(operands);
        Ok(Operand::held(self.call_placed(function, &args), kinds))
    }

    /// The words that take or give a bare value, or nothing new at all.
    fn conversion(&mut self, word: Builtin, operands: &[Operand]) -> Option<Operand> {
        let first = operands.first()?;
        let (value, kinds) = match (word, first.kinds()) {
            (ToStr, Kinds::STR) | (ToInt, Kinds::INT) | (ToList, Kinds::LIST) => {
                return Some(first.clone());
            }
            (Range, _) => return Some(Operand::Range(self.value(first), self.value(&operands[1]))),
            (ToFloat, number) if number.within(Kinds::NUMBER) => (self.float(first), Kinds::FLOAT),
            (Fixed, _) => {
                let args = [self.float(first), self.value(&operands[1])];
                (self.call_placed("sid_fixed", &args), Kinds::STR)
            }
            (ToStr | ToInt, Kinds::INT | Kinds::FLOAT) | (ToInt, Kinds::BOOL) => {
                let value = self.value(first);
                match (word, first.kinds()) {
                    (ToStr, Kinds::INT) => (self.call_placed("int_to_str", &[value]), Kinds::STR),
                    (ToStr, _) => (self.call_placed("float_to_str", &[value]), Kinds::STR),
                    (_, Kinds::BOOL) => (self.b.unary(UnaryOp::ZeroExtend, value), Kinds::INT),
                    _ => (self.call_at("float_to_int", &[value]), Kinds::INT),
                }
            }
            _ => return None,
        };
        Some(Operand::held(value, kinds))
    }
}

/// The table's kinds for the result, narrowed by those of the operands.
fn result_kinds(word: Builtin, operands: &[Operand]) -> Kinds {
    let first = operands.first().map_or(Kinds::NONE, Operand::kinds);
    let as_str = |kinds: Kinds| if kinds.meets(Kinds::TEXT) { kinds | Kinds::STR } else { kinds };
    word.info().result
        & match word {
            Put | Without | Append | Slice | Reverse => first,
            Concat => as_str(first) & as_str(operands[1].kinds()),
            At if first == Kinds::STR => Kinds::CHAR,
            _ => Kinds::ANY,
        }
}
