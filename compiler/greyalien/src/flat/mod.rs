//! The flat form: a checked program as lists of instructions over numbered slots.
//!
//! Names, scopes and nesting are gone, and every run-time check is an instruction of its own. A
//! slot is static, a variable, or a temporary that one instruction defines before all its uses.

mod calls;
mod prune;

pub use calls::Usage;
use num_bigint::BigInt;
use polyemu_diagnostics::Span;
use polyemu_ir::{Cond, Reach};

pub type Slot = usize;
pub type Label = usize;
pub type FunctionId = usize;
pub type EnumId = usize;
pub type VariantId = usize;
/// An index into [`Program::fields`].
pub type FieldId = usize;
/// An index into [`Program::shapes`].
pub type ShapeId = usize;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Ty {
    Int,
    Bool,
    String,
    Unit,
    List,
    Record,
    Enum(EnumId),
}

#[derive(Default)]
pub struct Program {
    pub functions: Vec<Function>,
    /// Every name has a variable of its own, for debuggers.
    pub keeps_variables: bool,
    pub main: FunctionId,
    pub enums: Vec<Enum>,
    pub variants: Vec<Variant>,
    pub fields: indexmap::IndexSet<Box<str>>,
    /// The fields of each kind of record literal, in the order written.
    pub shapes: indexmap::IndexSet<Vec<FieldId>>,
}

impl Program {
    pub fn type_name(&self, ty: Ty) -> &str {
        match ty {
            Ty::Int => "Int",
            Ty::Bool => "Bool",
            Ty::String => "String",
            Ty::Unit => "Unit",
            Ty::List => "list",
            Ty::Record => "record",
            Ty::Enum(id) => &self.enums[id].name,
        }
    }
}

pub struct Enum {
    /// With its module's name.
    pub name: String,
    pub variants: std::ops::Range<VariantId>,
}

pub struct Variant {
    pub name: Box<str>,
    pub owner: EnumId,
    pub has_payload: bool,
}

#[derive(Default)]
pub struct Function {
    pub name: String,
    pub span: Span,
    /// The arguments are the first slots, which are temporaries.
    pub arity: usize,
    pub slots: Vec<SlotKind>,
    pub labels: usize,
    pub code: Vec<Instruction>,
    pub names: Vec<Named>,
}

/// A variable of the source.
pub struct Named {
    pub name: Box<str>,
    pub slot: Slot,
    pub reach: Reach,
}

pub enum SlotKind {
    Temporary,
    /// Only [`Action::Set`] writes it, and only [`Op::Get`] reads it.
    Variable,
    Constant(Constant),
    /// A record, list or variant whose parts are earlier constants and literals.
    Literal(Op),
}

impl Function {
    /// Whether the slot's value is known before the program runs.
    pub fn is_static(&self, slot: Slot) -> bool {
        matches!(self.slots[slot], SlotKind::Constant(_) | SlotKind::Literal(_))
    }

    pub fn as_int(&self, slot: Slot) -> Option<&BigInt> {
        match &self.slots[slot] {
            SlotKind::Constant(Constant::Int(number)) => Some(number),
            _ => None,
        }
    }

    /// For each label, the index of the instruction that places it.
    pub fn label_positions(&self) -> Vec<usize> {
        let mut positions = vec![0; self.labels];
        for (position, instruction) in self.code.iter().enumerate() {
            if let Action::Label(label) = instruction.action {
                positions[label] = position;
            }
        }
        positions
    }

    /// For each instruction, whether it lies between a label and a jump back to that label.
    pub fn in_loop(&self) -> Vec<bool> {
        let labels = self.label_positions();
        let mut inside = vec![false; self.code.len()];
        let mut top = usize::MAX;
        for (position, instruction) in self.code.iter().enumerate().rev() {
            instruction.action.for_each_target(|label| top = top.min(labels[label]));
            inside[position] = top <= position;
        }
        inside
    }
}

/// The number, if a word can hold it beside its tag.
pub fn as_small(number: &BigInt) -> Option<i64> {
    i64::try_from(number).ok().filter(|number| number.checked_mul(2).is_some())
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Constant {
    Unit,
    Bool(bool),
    Int(BigInt),
    String(String),
    Variant(VariantId),
}

pub struct Instruction {
    /// Where a run-time error is reported.
    pub span: Span,
    pub action: Action,
}

pub enum Action {
    Define(Slot, Op),
    /// Comes before every other mention of the variable, which has no value yet. It keeps a
    /// variable that is set on only some paths from being live all the way up to the entry.
    Introduce(Slot),
    Set {
        variable: Slot,
        value: Slot,
    },
    Print(Vec<Slot>),
    ExpectSameType(Slot, Slot),
    ExpectNonZero(Slot, Fault),
    Label(Label),
    Jump(Label),
    /// Jumps if the truthiness of `on` is `when`.
    Branch {
        on: Slot,
        when: bool,
        to: Label,
    },
    /// Jumps to the case that the value has, if any. The keys are distinct and of one kind.
    Switch(Slot, Vec<(Key, Label)>, Label),
    Return(Slot),
    Fail(Fault),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Key {
    Int(u16),
    Variant(VariantId),
}

impl Key {
    pub fn number(self) -> usize {
        match self {
            Key::Int(number) => number.into(),
            Key::Variant(id) => id,
        }
    }
}

pub enum Fault {
    DivisionByZero,
    ZeroStep,
    NoArm(Slot),
    Unbound(Box<str>),
    MissingReturn,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
    /// `a - a / b * b`, the language's only way to write it.
    Remainder,
}

/// Operands are known to have the types that an operation needs, except where it says so.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Op {
    Get(Slot),
    /// The same value, or a type mismatch.
    Expect(Slot, Ty),
    Arithmetic(Arithmetic, Slot, Slot),
    Compare(Cond, Slot, Slot),
    /// 1 if the first Int is at most the second, else -1.
    Direction(Slot, Slot),
    /// `counter + step`, which is known not to pass `bound`.
    Advance {
        counter: Slot,
        step: Slot,
        bound: Slot,
    },
    /// The operator `+` on any values, or a type mismatch.
    Plus(Slot, Slot),
    /// The text of any values, of which one at least is a String. Inference makes it of `Plus`.
    Join(Vec<Slot>),
    /// Of any values; those of different types are unequal.
    Equal(Slot, Slot),
    Not(Slot),
    /// Of any value.
    IsVariant(Slot, VariantId),
    Payload(Slot, VariantId),
    Construct(VariantId, Slot),
    Record(ShapeId, Vec<Slot>),
    /// Of any value; fails unless it is a record with this field.
    Field(Slot, FieldId),
    List(Vec<Slot>),
    /// Fails if the index is out of bounds.
    Index(Slot, Slot),
    Call(FunctionId, Vec<Slot>),
}

impl Action {
    /// Calls `visit` for each slot that the instruction reads.
    pub fn for_each_operand(&self, mut visit: impl FnMut(Slot)) {
        use Op::*;
        let operands: &[Slot] = match self {
            Action::Define(_, op) => match op {
                Get(a) | Expect(a, _) | Not(a) | IsVariant(a, _) | Payload(a, _) => &[*a],
                Construct(_, a) | Field(a, _) => &[*a],
                Arithmetic(_, a, b) | Compare(_, a, b) | Direction(a, b) | Plus(a, b) => &[*a, *b],
                Equal(a, b) | Index(a, b) => &[*a, *b],
                Advance { counter, step, bound } => &[*counter, *step, *bound],
                Record(_, all) | List(all) | Join(all) | Call(_, all) => all,
            },
            Action::Set { value: a, .. } | Action::Branch { on: a, .. } => &[*a],
            Action::Switch(a, ..) | Action::Return(a) | Action::ExpectNonZero(a, _) => &[*a],
            Action::Fail(Fault::NoArm(a)) => &[*a],
            Action::ExpectSameType(a, b) => &[*a, *b],
            Action::Print(all) => all,
            Action::Introduce(_) | Action::Label(_) | Action::Jump(_) | Action::Fail(_) => &[],
        };
        operands.iter().for_each(|&slot| visit(slot));
    }

    /// The slot that the instruction writes.
    pub fn result(&self) -> Option<Slot> {
        match *self {
            Action::Define(slot, _) | Action::Introduce(slot) => Some(slot),
            Action::Set { variable, .. } => Some(variable),
            _ => None,
        }
    }

    /// Calls `visit` for each label that the instruction may jump to.
    pub fn for_each_target(&self, mut visit: impl FnMut(Label)) {
        match self {
            Action::Jump(to) | Action::Branch { to, .. } => visit(*to),
            Action::Switch(_, cases, default) => {
                cases.iter().map(|case| case.1).chain([*default]).for_each(visit);
            }
            _ => {}
        }
    }

    /// Whether the next instruction can follow this one.
    pub fn falls_through(&self) -> bool {
        !matches!(self, Action::Jump(_) | Action::Switch(..) | Action::Return(_) | Action::Fail(_))
    }
}
