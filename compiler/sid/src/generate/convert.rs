//! Between operands and the IR's values: boxing, unboxing and tests of kind.

use polyemu_ir::{self as ir, Type, UnaryOp};

use super::class::{Class, Known, is_bare};
use super::facts::{Exposure, Feature, Point};
use super::generator::{Flow, Generator};
use super::operand::{Closure, Container, Early, Held, Operand};
use crate::kinds::Kinds;
use crate::syntax::Shape;
use crate::value::Value;

/// The kinds whose values are always objects.
const OBJECTS: Kinds = Kinds::ITERABLE.or(Kinds::CALLABLE).or(Kinds::POINTER).or(Kinds::TYPE);

impl Generator<'_, '_> {
    /// The operand as the runtime holds any value.
    pub fn word(&mut self, operand: &Operand) -> ir::Value {
        match operand {
            Operand::Constant(value) => self.program.constant(value).load(&mut self.b),
            Operand::Held(held) => {
                self.needs_name(held.early);
                self.boxed(held.value, held.kinds)
            }
            Operand::Name(label, scope) => self.name_word(label, *scope),
            Operand::Range(from, to) => self.call_placed("sid_range", &[*from, *to]),
            _ => match (operand.constant(), operand) {
                (Some(value), _) => self.word(&Operand::Constant(value)),
                (_, Operand::Block(closure)) => self.new_block(closure),
                (_, Operand::Container(container)) => self.new_container(container),
                _ => unreachable!("the other operands are handled above"),
            },
        }
    }

    pub fn words(&mut self, operands: &[Operand]) -> Vec<ir::Value> {
        operands.iter().map(|operand| self.word(operand)).collect()
    }

    fn boxed(&mut self, value: ir::Value, kinds: Kinds) -> ir::Value {
        match kinds {
            Kinds::INT => self.call("box_int", &[value]),
            Kinds::BOOL => self.call("box_bool", &[value]),
            Kinds::FLOAT => {
                self.facts.features.raise(Feature::FloatsInWords, true);
                self.call("box_float", &[value])
            }
            _ => value,
        }
    }

    /// The value as it is held: bare if it is certainly an int, a float or a bool.
    pub fn value(&mut self, operand: &Operand) -> ir::Value {
        match operand {
            Operand::Constant(Value::Int(number)) => self.b.i64(*number),
            Operand::Constant(Value::Float(number)) => self.b.f64(*number),
            Operand::Constant(Value::Bool(truth)) => self.truth(*truth),
            Operand::Held(held) => held.value,
            _ => self.word(operand),
        }
    }

    /// An operand for a word that is of one of these kinds.
    pub fn unboxed(&mut self, word: ir::Value, kinds: Kinds) -> Operand {
        let value = match kinds {
            Kinds::INT => self.call("unbox_int", &[word]),
            Kinds::FLOAT => self.call("unbox_float", &[word]),
            Kinds::BOOL => self.call("unbox_bool", &[word]),
            _ => word,
        };
        Operand::held(value, kinds)
    }

    /// Makes a value that is still to be made, so that using it twice does not make it twice.
    pub fn made(&mut self, operand: Operand) -> Operand {
        match (&operand, operand.constant()) {
            (_, Some(value)) => Operand::Constant(value),
            (Operand::Held(_) | Operand::Name(..), _) => operand,
            _ => {
                let (value, kinds) = (self.word(&operand), operand.kinds());
                Operand::Held(Held { value, kinds, code: operand.code(), early: None })
            }
        }
    }

    /// What holds `operand` in a place of this class, which includes it. A constant needs nothing.
    pub fn passed_as(&mut self, operand: &Operand, class: &Class) -> Option<ir::Value> {
        class.ir_type()?;
        Some(match operand {
            _ if is_bare(class.kinds) => self.value(operand),
            Operand::Held(held) => self.boxed(held.value, held.kinds),
            _ => self.word(operand),
        })
    }

    /// The operand for a place of this class; `value` gives what it holds, unless it is a constant.
    pub fn received(
        &mut self,
        class: &Class,
        point: Point,
        value: impl FnOnce(&mut Self, Type) -> ir::Value,
    ) -> Operand {
        if let Known::Constant(constant) = &class.known {
            return Operand::Constant(constant.clone());
        }
        let early = Early { point, labels: class.early, since: self.tick() };
        Operand::Held(Held {
            value: value(self, super::class::ir_type(class.kinds)),
            kinds: class.kinds,
            code: class.known.code(),
            early: (class.early != 0).then_some(early),
        })
    }

    /// The truth of whether it is of one of these kinds.
    pub fn is_of(&mut self, operand: &Operand, wanted: Kinds) -> ir::Value {
        let kinds = operand.kinds();
        let (true, false, Operand::Held(held)) =
            (kinds.meets(wanted), kinds.within(wanted), operand)
        else {
            return self.truth(kinds.within(wanted));
        };
        let test = match kinds & wanted {
            Kinds::INT => "is_int",
            Kinds::BOOL => "is_bool",
            Kinds::LABEL => "is_label",
            Kinds::FLOAT => "is_float",
            Kinds::CHAR => "is_char",
            Kinds::NAME => "is_name",
            one if one.is_single() => {
                let kind = self.b.i64(one.number());
                return self.call("is_object", &[held.value, kind]);
            }
            several => {
                let test = if several.within(OBJECTS) { "is_object_among" } else { "is_among" };
                let several = self.b.i64(several.bits());
                return self.call(test, &[held.value, several]);
            }
        };
        self.call(test, &[held.value])
    }

    /// The operand, now that it is known to be of one of these kinds.
    pub fn narrowed(&mut self, operand: &Operand, wanted: Kinds) -> Operand {
        match operand {
            Operand::Held(held) if !held.kinds.within(wanted) => {
                self.unboxed(held.value, held.kinds & wanted)
            }
            _ => operand.clone(),
        }
    }

    /// A type mismatch unless it is of one of these kinds.
    pub fn expect(&mut self, operand: &Operand, wanted: Kinds) -> Flow<Operand> {
        let (kinds, expected) = (operand.kinds(), self.b.i64(wanted.bits()));
        if kinds != Kinds::INT && kinds & wanted == Kinds::INT {
            let word = self.word(operand);
            return Ok(Operand::held(self.call_at("int_operand", &[word, expected]), Kinds::INT));
        }
        let fits = self.is_of(operand, wanted);
        self.require(fits, |g| {
            let word = g.word(operand);
            g.fail_in("fail_kinds", &[word, expected])
        })?;
        Ok(self.narrowed(operand, wanted))
    }

    /// A number as a float. A word that is no number is a type mismatch.
    pub fn float(&mut self, number: &Operand) -> ir::Value {
        let value = self.value(number);
        match number.kinds() {
            Kinds::FLOAT => value,
            Kinds::INT => self.b.unary(UnaryOp::IntToFloat, value),
            _ => self.call_at("expect_number", &[value]),
        }
    }

    fn new_block(&mut self, closure: &Closure) -> ir::Value {
        let slots = self.words(&closure.slots);
        let scope = match closure.scope {
            Some(scope) => self.expose(scope, Exposure::Captured),
            None => self.b.i64(0),
        };
        let kinds = closure.slots.iter().map(Operand::kinds);
        let parts = self.program.block_parts(&closure.code, kinds);
        let mut args = parts.map(|part| part.load(&mut self.b)).to_vec();
        args.extend([scope, self.b.i64(slots.len() as i64)]);
        let block = self.call_at("new_block", &args);
        self.store_words(block, ("Block", "slots"), &slots);
        block
    }

    fn store_words(&mut self, object: ir::Value, field: (&str, &str), words: &[ir::Value]) {
        for (index, &word) in words.iter().enumerate() {
            let access = self.field(field.0, field.1, index);
            self.b.store(access, object, word);
        }
    }

    fn new_container(&mut self, container: &Container) -> ir::Value {
        if container.shape == Shape::Map {
            return self.new_map(container.elements.as_chunks().0);
        }
        let count = self.b.i64(container.elements.len() as i64);
        let list = if container.elements.len() <= self.program.short_length {
            let items = self.words(&container.elements);
            let list = self.call_at("short_list", &[count]);
            self.store_words(list, ("ShortList", "contents"), &items);
            list
        } else {
            let list = self.call_placed("list_with_room", &[count]);
            for element in &container.elements {
                let item = self.word(element);
                self.call_all("list_push_item", &[list, item]);
            }
            list
        };
        if container.shape == Shape::Set { self.call_placed("list_to_set", &[list]) } else { list }
    }

    fn new_map(&mut self, entries: &[[Operand; 2]]) -> ir::Value {
        let kind = self.b.i64(Kinds::MAP.number());
        let keys: Option<Vec<Value>> = entries.iter().map(|[key, _]| key.constant()).collect();
        let is_flat = |keys: &Vec<Value>| {
            keys.len() <= self.program.short_length
                && keys.iter().enumerate().all(|(index, key)| !keys[..index].contains(key))
        };
        if let Some(keys) = keys.filter(is_flat) {
            let values: Vec<_> = entries.iter().map(|[_, value]| self.word(value)).collect();
            let count = self.b.i64(keys.len() as i64);
            let keys = self.program.key_array(&keys).load(&mut self.b);
            let map = self.call_at("flat_table", &[kind, keys, count]);
            self.store_words(map, ("FlatTable", "values"), &values);
            return map;
        }
        let mut map = self.call_placed("empty_table", &[kind]);
        for entry in entries {
            let entry = self.words(entry);
            map = self.call("table_add", &[map, entry[0], entry[1]]);
        }
        map
    }
}
