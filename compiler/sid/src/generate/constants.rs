//! Constants as static data, laid out as the runtime's structs.
//!
//! A long list or table needs a store on the heap, so its header is among the collector's roots
//! and is filled in when the program starts.

use polyemu_ir::{self as ir, Builder, Data, DataId, Symbol};
use rustc_hash::FxHashMap;

use super::Program;
use super::class::Code;
use super::facts::Feature;
use crate::kinds::Kinds;
use crate::label::Label;
use crate::value::{Form, Table, Type, Value};

/// A word that is known when the program is linked.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Static {
    Bits(i64),
    Address(Symbol, i32),
}

impl Static {
    pub const NONE: Static = Static::Bits(0);

    pub fn of(symbol: impl Into<Symbol>) -> Static {
        Static::Address(symbol.into(), 0)
    }

    pub fn plus(self, bytes: i32) -> Static {
        match self {
            Static::Bits(bits) => Static::Bits(bits + i64::from(bytes)),
            Static::Address(symbol, offset) => Static::Address(symbol, offset + bytes),
        }
    }

    pub fn load(self, b: &mut Builder) -> ir::Value {
        match self {
            Static::Bits(bits) => b.i64(bits),
            Static::Address(symbol, offset) => b.address_plus(symbol, offset),
        }
    }
}

pub fn data_of(words: &[Static]) -> Data {
    let mut data = Data::read_only("", []);
    for word in words {
        match *word {
            Static::Bits(bits) => data.push_word(bits),
            Static::Address(symbol, offset) => data.push_pointer(symbol, offset),
        }
    }
    data
}

/// The words of one global.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum GlobalPart {
    /// As its class has it.
    Value,
    /// Whether it is bound.
    Flag,
    /// As a word, or 0, for look-ups at run time.
    Mirror,
}

pub struct Constants {
    /// The words that the collector scans, and how many they are.
    pub roots: DataId,
    pub root_words: usize,
    /// The calls that fill in long collections, parts first.
    pub initialisers: Vec<(&'static str, Vec<Static>)>,
    globals: FxHashMap<(Label, GlobalPart), Static>,
    registrations: FxHashMap<String, Static>,
    /// Each value is kept, so that its address is not used again.
    by_address: FxHashMap<usize, (Value, Static)>,
    records: FxHashMap<Vec<Static>, Static>,
    strs: FxHashMap<String, Static>,
    types: FxHashMap<(Form, [Static; 2]), Static>,
}

impl Constants {
    pub fn new(roots: DataId) -> Constants {
        Constants {
            roots,
            root_words: 0,
            initialisers: Vec::new(),
            globals: FxHashMap::default(),
            registrations: FxHashMap::default(),
            by_address: FxHashMap::default(),
            records: FxHashMap::default(),
            strs: FxHashMap::default(),
            types: FxHashMap::default(),
        }
    }

    fn take_roots(&mut self, words: usize) -> Static {
        self.root_words += words;
        Static::of(self.roots).plus(8 * (self.root_words - words) as i32)
    }
}

impl Program<'_> {
    pub fn global_word(&mut self, label: &Label, part: GlobalPart) -> Static {
        let key = (label.clone(), part);
        let word = self.constants.globals.get(&key).copied();
        let word = word.unwrap_or_else(|| self.constants.take_roots(1));
        *self.constants.globals.entry(key).or_insert(word)
    }

    pub fn registration(&mut self, library: &str) -> Static {
        let word = self.constants.registrations.get(library).copied();
        let word = word.unwrap_or_else(|| self.constants.take_roots(1));
        *self.constants.registrations.entry(library.to_owned()).or_insert(word)
    }

    /// Read-only words. Equal records are one object.
    pub fn record(&mut self, words: Vec<Static>) -> Static {
        let entry = self.constants.records.entry(words);
        *entry.or_insert_with_key(|words| Static::of(self.module.add_data(data_of(words))))
    }

    /// The first word of an object.
    pub fn header(kind: Kinds, length: usize) -> i64 {
        (length as i64) << 32 | (kind.number() ^ Kinds::STR.number()) << 1
    }

    fn object(&mut self, kind: Kinds, length: usize, fields: &[Static]) -> Static {
        self.record([&[Static::Bits(Self::header(kind, length))], fields].concat())
    }

    pub fn immediate(&self, kind: Kinds, payload: i64) -> i64 {
        payload << self.runtime.constant("PAYLOAD_SHIFT")
            | kind.number() << 3
            | self.runtime.constant("TAG_IMMEDIATE")
    }

    pub fn constant(&mut self, value: &Value) -> Static {
        let Some(address) = value.address() else { return self.new_constant(value) };
        if let Some((_, word)) = self.constants.by_address.get(&address) {
            return *word;
        }
        let word = self.new_constant(value);
        self.constants.by_address.insert(address, (value.clone(), word));
        word
    }

    fn constants_of<'v>(&mut self, values: impl IntoIterator<Item = &'v Value>) -> Vec<Static> {
        values.into_iter().map(|value| self.constant(value)).collect()
    }

    fn new_constant(&mut self, value: &Value) -> Static {
        match value {
            Value::Bool(truth) => Static::Bits(self.immediate(Kinds::BOOL, (*truth).into())),
            Value::Int(number) => match number.checked_mul(2) {
                Some(doubled) => Static::Bits(doubled + 1),
                None => self.object(Kinds::INT, 0, &[Static::Bits(*number)]),
            },
            Value::Float(number) => self.float(*number),
            Value::Char(text) => self.char(text),
            Value::Str(text) => self.str(text),
            Value::Label(label) => {
                self.enliven(label);
                Static::Bits(self.label_bits(label, Kinds::LABEL))
            }
            Value::Name(label, scope) => {
                let local = scope.locals.borrow().get(label.head()).cloned();
                self.name(label, local)
            }
            Value::List(list) => {
                let items = self.constants_of(list.items());
                self.list(items)
            }
            Value::Set(table) | Value::Map(table) => self.table(value.kind(), table),
            Value::Block(block) => {
                let slots = self.constants_of(&block.slots);
                let parts = self.block_parts(&Code::of(block), block.slots.iter().map(Value::kind));
                self.object(
                    Kinds::BLOCK,
                    slots.len(),
                    &[&parts[..], &[Static::NONE], &slots].concat(),
                )
            }
            Value::Builtin(_) | Value::CFunction(_) => {
                let fields = [self.native_entry(value), self.str(&value.to_string())];
                self.object(value.kind(), 0, &fields)
            }
            Value::Null(pointee) => {
                let fields = [Static::NONE, self.constant(pointee)];
                self.object(Kinds::POINTER, 0, &fields)
            }
            Value::Type(ty) => self.type_object(ty),
        }
    }

    fn float(&mut self, number: f64) -> Static {
        self.facts.features.raise(Feature::FloatsInWords, true);
        let bits = number.to_bits() as i64;
        let word = bits.wrapping_add(self.runtime.constant("FLOAT_BIAS")).rotate_left(4);
        match word & 3 == self.runtime.constant("TAG_FLOAT") {
            true => Static::Bits(word),
            false => self.object(Kinds::FLOAT, 0, &[Static::Bits(bits)]),
        }
    }

    fn char(&mut self, text: &str) -> Static {
        if text.len() as i64 > self.runtime.constant("MAX_IMMEDIATE_BYTES") {
            let text = self.str(text);
            return self.object(Kinds::CHAR, 0, &[text]);
        }
        let payload = text.bytes().rev().fold(0, |word, byte| word << 8 | i64::from(byte));
        Static::Bits(self.immediate(Kinds::CHAR, payload))
    }

    pub fn str(&mut self, text: &str) -> Static {
        if let Some(word) = self.constants.strs.get(text) {
            return *word;
        }
        let is_simple = text.is_ascii() && !text.contains('\r');
        let state = self.runtime.constant(if is_simple { "STR_SIMPLE" } else { "STR_COMPLEX" });
        let header = Self::header(Kinds::STR, text.len()) | state << 8;
        let data = Data::read_only("", [&header.to_le_bytes(), text.as_bytes()].concat());
        let word = Static::of(self.module.add_data(data));
        self.constants.strs.insert(text.to_owned(), word);
        word
    }

    /// A name from compile time, whose scope no longer changes.
    fn name(&mut self, label: &Label, local: Option<Value>) -> Static {
        self.enliven(label);
        let Some(local) = local else { return Static::Bits(self.label_bits(label, Kinds::NAME)) };
        let mut content = self.constant(&local);
        for part in label.is_dotted().then_some(label.head()).into_iter().chain([label]) {
            let number = self.label_number(part);
            content = self.object(Kinds::NAME, number, &[content, Static::NONE]);
        }
        content
    }

    pub fn list(&mut self, items: Vec<Static>) -> Static {
        let count = items.len();
        let items = self.record(items);
        if count <= self.short_length {
            return self.object(Kinds::LIST, count, &[items, Static::NONE]);
        }
        let list = self.constants.take_roots(self.runtime.size_of("List") as usize / 8);
        let args = vec![list, items, Static::Bits(count as i64)];
        self.constants.initialisers.push(("initialise_list", args));
        list
    }

    /// The keys of a flat table.
    pub fn key_array(&mut self, keys: &[Value]) -> Static {
        let keys = self.constants_of(keys);
        self.record(keys)
    }

    fn table(&mut self, kind: Kinds, table: &Table) -> Static {
        let keys = self.constants_of(table.entries().keys());
        let values = match kind {
            Kinds::SET => keys.clone(),
            _ => self.constants_of(table.entries().values()),
        };
        let (count, keys) = (keys.len(), self.record(keys));
        if count <= self.short_length {
            return self.object(kind, count, &[&[keys], &values[..]].concat());
        }
        let table = self.constants.take_roots(self.runtime.size_of("Table") as usize / 8);
        let (kind, count) = (Static::Bits(kind.number()), Static::Bits(count as i64));
        let args = vec![table, kind, keys, self.record(values), count];
        self.constants.initialisers.push(("initialise_table", args));
        table
    }

    /// A collection type gets a number, by which a collection remembers that it was accepted.
    fn type_object(&mut self, ty: &Type) -> Static {
        let operands = ty.operands.each_ref().map(|operand| self.optional(operand));
        if let Some(word) = self.constants.types.get(&(ty.form, operands)) {
            return *word;
        }
        let number = self.constants.types.len() as i64 + 1;
        let is_numbered = matches!(ty.form, Form::List | Form::Set | Form::Map)
            && number <= self.runtime.constant("MAX_TYPE_NUMBER");
        let header = Self::header(Kinds::TYPE, ty.form as usize)
            | if is_numbered { number << 16 } else { 0 };
        let word = self.record(vec![Static::Bits(header), operands[0], operands[1]]);
        self.constants.types.insert((ty.form, operands), word);
        word
    }

    pub fn optional(&mut self, value: &Option<Value>) -> Static {
        value.as_ref().map_or(Static::NONE, |value| self.constant(value))
    }
}
