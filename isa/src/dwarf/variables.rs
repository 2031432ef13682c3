//! Variables: their types, where they are, and the code in which they can be seen.

use gimli::constants::*;
use gimli::write::{AttributeValue as Value, Expression, UnitEntryId};

use super::symbol_address;
use super::unit::{Builder, string};
use crate::object::{Home, LineRow, Object, Position, Scope, SectionId, ValueType, Variable};

/// Each one costs a pass over its function's rows.
const MOST_SCOPED_VARIABLES: usize = 1000;

impl Builder<'_> {
    /// Those of the function `entry`, whose code has these rows and ends at `end`.
    pub(super) fn locals(
        &mut self,
        entry: UnitEntryId,
        variables: &[&Variable],
        (section, rows, end): (SectionId, &[LineRow], u64),
    ) {
        let mut base = Expression::new();
        base.op(DW_OP_call_frame_cfa);
        self.set(entry, [(DW_AT_frame_base, Value::Exprloc(base))]);
        let mut scoped = Vec::new();
        for variable in variables {
            match &variable.scope {
                Scope::Within(source) if variable.home != Home::Nowhere => {
                    scoped.push((source, variable))
                }
                Scope::Program => self.variable(self.unit.root(), variable),
                _ => self.variable(entry, variable),
            }
        }
        let key = |position: &Position| (position.file.0, position.line, position.column);
        scoped.sort_by_key(|(source, _)| (key(&source.start), std::cmp::Reverse(key(&source.end))));
        // Each has a block of its own, inside those of the variables that it may hide.
        let mut open: Vec<(UnitEntryId, _)> = Vec::new();
        for (source, variable) in scoped.into_iter().take(MOST_SCOPED_VARIABLES) {
            let source = key(&source.start)..key(&source.end);
            let ranges =
                code_of(self.object, rows, end, |position| source.contains(&key(position)));
            if !ranges.is_empty() {
                while open.pop_if(|(_, outer_end)| *outer_end < source.end).is_some() {}
                let block =
                    self.unit.add(open.last().map_or(entry, |it| it.0), DW_TAG_lexical_block);
                self.set_ranges(block, section, &ranges);
                self.variable(block, variable);
                open.push((block, source.end));
            }
        }
    }

    pub(super) fn variable(&mut self, parent: UnitEntryId, variable: &Variable) {
        let ty = match &variable.ty {
            ValueType::Stack => self.stack_type(parent, variable),
            other => self.value_type(other),
        };
        let is_parameter = variable.scope == Scope::Parameter;
        let entry = self
            .unit
            .add(parent, if is_parameter { DW_TAG_formal_parameter } else { DW_TAG_variable });
        self.set(entry, [(DW_AT_name, string(&variable.name)), (DW_AT_type, Value::UnitRef(ty))]);
        if let Some(location) = location(variable) {
            self.set(entry, [(DW_AT_location, Value::Exprloc(location))]);
        }
    }

    fn value_type(&mut self, ty: &ValueType) -> UnitEntryId {
        if let Some(&known) = self.types.get(ty) {
            return known;
        }
        let root = self.unit.root();
        let mut base = |name: &str, encoding, size: u8| {
            let entry = self.unit.add(root, DW_TAG_base_type);
            let (encoding, size) = (Value::Encoding(encoding), Value::Udata(size.into()));
            self.set(
                entry,
                [(DW_AT_name, string(name)), (DW_AT_encoding, encoding), (DW_AT_byte_size, size)],
            );
            entry
        };
        let entry = match ty {
            ValueType::Bool => base("bool", DW_ATE_boolean, 1),
            ValueType::Integer(1) => base("char", DW_ATE_signed_char, 1),
            ValueType::Integer(2) => base("short", DW_ATE_signed, 2),
            ValueType::Integer(4) => base("int", DW_ATE_signed, 4),
            ValueType::Integer(size) => base("long", DW_ATE_signed, *size),
            ValueType::Float(4) => base("float", DW_ATE_float, 4),
            ValueType::Float(size) => base("double", DW_ATE_float, *size),
            ValueType::Array(element, count) => self.array(root, element, Value::Udata(*count)),
            ValueType::Stack => unreachable!("each has a type of its own"),
            ValueType::Tagged { name, .. } => {
                let (word, entry) =
                    (self.value_type(&ValueType::Integer(8)), self.unit.add(root, DW_TAG_typedef));
                self.set(entry, [(DW_AT_name, string(name)), (DW_AT_type, Value::UnitRef(word))]);
                entry
            }
        };
        *self.types.entry(ty.clone()).or_insert(entry)
    }

    fn array(&mut self, parent: UnitEntryId, element: &ValueType, count: Value) -> UnitEntryId {
        let (element, array) = (self.value_type(element), self.unit.add(parent, DW_TAG_array_type));
        self.set(array, [(DW_AT_type, Value::UnitRef(element))]);
        let range = self.unit.add(array, DW_TAG_subrange_type);
        self.set(range, [(DW_AT_count, count)]);
        array
    }

    /// An array whose length is a variable: the one way of saying so that gdb and lldb both know.
    fn stack_type(&mut self, parent: UnitEntryId, stack: &Variable) -> UnitEntryId {
        let word = ValueType::Integer(8);
        let Some(location) = address_of(stack.home, 0) else { return self.value_type(&word) };
        let (ty, count) = (self.value_type(&word), self.unit.add(parent, DW_TAG_variable));
        let attributes = [
            (DW_AT_name, string(&format!("{}_shown", stack.name))),
            (DW_AT_type, Value::UnitRef(ty)),
            (DW_AT_artificial, Value::FlagPresent),
            (DW_AT_location, Value::Exprloc(location)),
        ];
        self.set(count, attributes);
        self.array(parent, &word, Value::UnitRef(count))
    }
}

fn address_of(home: Home, extra: i32) -> Option<Expression> {
    let mut expression = Expression::new();
    match home {
        Home::Nowhere => return None,
        Home::Frame(offset) => expression.op_fbreg((offset + extra).into()),
        Home::Static(symbol, offset) => expression.op_addr(symbol_address(symbol, offset + extra)),
    }
    Some(expression)
}

fn location(variable: &Variable) -> Option<Expression> {
    let mut expression =
        address_of(variable.home, if variable.ty == ValueType::Stack { 8 } else { 0 })?;
    let operations: &[DwOp] = match variable.ty {
        ValueType::Tagged { integer_bit, .. } => {
            // See `ValueType::Tagged`: word >> 1 ^ (word ^ integer_bit) << 63 >>> 1.
            expression.op_deref();
            expression.op_pick(0);
            expression.op_constu(integer_bit.into());
            expression.op(DW_OP_xor);
            expression.op_constu(63);
            &[
                DW_OP_shl,
                DW_OP_lit1,
                DW_OP_shr,
                DW_OP_swap,
                DW_OP_lit1,
                DW_OP_shra,
                DW_OP_xor,
                DW_OP_stack_value,
            ]
        }
        ValueType::Bool | ValueType::Integer(_) | ValueType::Float(_) if variable.is_copy => {
            expression.op_deref();
            &[DW_OP_stack_value]
        }
        _ => &[],
    };
    operations.iter().for_each(|&operation| expression.op(operation));
    Some(expression)
}

/// The stretches of code whose positions are wanted. Inlined code counts as its outermost call.
fn code_of(
    object: &Object,
    rows: &[LineRow],
    end: u64,
    is_wanted: impl Fn(&Position) -> bool,
) -> Vec<(u64, u64)> {
    let mut ranges: Vec<(u64, u64)> = Vec::new();
    let ends = rows.iter().skip(1).map(|row| row.offset).chain([end]);
    for (row, end) in rows.iter().zip(ends).filter(|(row, end)| row.offset < *end) {
        let site = |it: &Position| Some(object.inlined_calls[it.inlined_in?.0 as usize].site);
        if std::iter::successors(Some(row.position), site).last().is_some_and(|it| is_wanted(&it)) {
            match ranges.last_mut() {
                Some(last) if last.1 == row.offset => last.1 = end,
                _ => ranges.push((row.offset, end)),
            }
        }
    }
    ranges
}
