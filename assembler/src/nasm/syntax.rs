//! Statements as the parser gives them, with their expressions still to be evaluated.

use std::rc::Rc;

use iced_x86::Register;
use polyemu_diagnostics::Span;
use smallvec::SmallVec;

use super::encode::Mnemonic;
use super::keywords::{Modifier, Prefix};
use super::names::Name;
use super::padding::Padding;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Binary {
    Either,
    OnlyOne,
    Both,
    Equal,
    Unequal,
    Less,
    AtMost,
    Greater,
    AtLeast,
    Compare,
    Or,
    Xor,
    And,
    ShiftLeft,
    ShiftRight,
    SignedShiftRight,
    Add,
    Subtract,
    Multiply,
    Divide,
    SignedDivide,
    Remainder,
    SignedRemainder,
}

#[derive(Clone, Copy, Debug)]
pub enum Node {
    Number(i64),
    Register(Register),
    Symbol(Name, Span),
    /// `$`
    Here,
    /// `$$`
    SectionStart,
    Negate,
    Complement,
    Not,
    Binary(Binary),
    /// `a ? b : c`
    Choose,
}

/// What follows `wrt`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wrt {
    Plt,
    Got,
    GotOff,
    GotPc,
    GotPcRel,
    GotTpOff,
    Sym,
}

/// In postfix order, so that a long sum needs no recursion.
#[derive(Clone, Debug, Default)]
pub struct Expression {
    pub nodes: SmallVec<[Node; 1]>,
    pub wrt: Option<Wrt>,
    pub span: Span,
}

impl Expression {
    pub fn new(nodes: &[Node], span: Span) -> Expression {
        Expression { nodes: nodes.into(), wrt: None, span }
    }
}

#[derive(Clone, Copy, Default, PartialEq)]
pub struct Prefixes {
    pub repeat: Option<u8>,
    pub lock: bool,
    pub segment: Option<u8>,
    pub operand_bits: Option<u8>,
    pub address_bits: Option<u8>,
}

impl Prefixes {
    /// False if it contradicts an earlier one.
    pub fn add(&mut self, prefix: Prefix) -> bool {
        let (slot, value) = match prefix {
            Prefix::Lock => {
                self.lock = true;
                return true;
            }
            Prefix::Repeat(byte) => (&mut self.repeat, byte),
            Prefix::Segment(byte) => (&mut self.segment, byte),
            Prefix::OperandBits(bits) => (&mut self.operand_bits, bits),
            Prefix::AddressBits(bits) => (&mut self.address_bits, bits),
        };
        slot.replace(value).is_none_or(|earlier| earlier == value)
    }
}

/// The keywords inside the brackets of a memory operand.
#[derive(Clone, Copy, Default)]
pub struct Brackets {
    /// By `rel` or `default rel`. It has no effect on an address with registers.
    pub is_relative: bool,
    pub displacement_size: Option<u8>,
    pub no_split: bool,
}

/// The keywords before an operand.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Qualifiers {
    pub size: Option<u8>,
    pub is_strict: bool,
    /// `short`, `near`, `far` or `to`.
    pub modifier: Option<Modifier>,
}

pub struct Operand {
    pub qualifiers: Qualifiers,
    pub brackets: Option<Brackets>,
    pub expression: Expression,
    pub span: Span,
}

pub struct Instruction {
    pub prefixes: Prefixes,
    pub mnemonic: &'static Mnemonic,
    pub operands: Vec<Operand>,
    pub span: Span,
}

/// A part of a `db` line.
pub enum Item {
    /// Strings and floats, padded to whole units.
    Bytes(Vec<u8>),
    Value(Expression),
    /// `?`
    Unset,
    /// `COUNT dup (ITEMS)`
    Repeat(Expression, Vec<Item>),
}

pub enum Action {
    Label(Name),
    Equ(Name, Box<Expression>),
    /// Gives a symbol its size in the symbol table.
    Size(Name, Box<Expression>),
    Instruction(Box<Instruction>),
    Data {
        unit: u8,
        items: Vec<Item>,
    },
    /// What an instruction or data becomes once it is known not to depend on any label.
    Bytes {
        bytes: SmallVec<[u8; 16]>,
        is_code: bool,
    },
    Reserve {
        unit: u8,
        count: Box<Expression>,
    },
    /// The bytes of a file, after an optional number to skip and up to an optional length.
    IncBin(Rc<[u8]>, Box<[Expression]>),
    Times(Box<Expression>, Box<Action>),
    Align(Box<Expression>, Filler),
    /// Zeros, up to the next field of an `istruc`.
    Pad(Box<Expression>),
    Section(u32),
    Absolute(Box<Expression>),
    /// Goes back to the section that the last `absolute` left.
    EndAbsolute,
    Org(Box<Expression>),
}

pub enum Filler {
    Nops(Padding),
    Zeros,
    /// Run once for each missing byte.
    Given(Box<Action>),
}
