//! Statements as the parser gives them, with their expressions still to be evaluated.

use std::rc::Rc;

use iced_x86::{Register, RoundingControl};
use polyemu_diagnostics::Span;
use smallvec::SmallVec;

use super::encode::Mnemonic;
use super::keywords::{Modifier, Prefix};
use super::names::Name;
use super::padding::Padding;
use super::warnings::Warnings;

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
    Logarithm(Logarithm),
    Binary(Binary),
    /// `a ? b : c`
    Choose,
}

/// To base 2. They differ for a number that is no power of two.
#[derive(Clone, Copy, Debug)]
pub enum Logarithm {
    Exact,
    Floor { warns: bool },
    Ceiling { warns: bool },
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

/// What a prefix in braces asks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encoding {
    Rex,
    Vex,
    Vex2,
    Vex3,
    Evex,
}

impl Encoding {
    pub fn named(name: &str) -> Option<Encoding> {
        use Encoding::*;
        let all = [("rex", Rex), ("vex", Vex), ("vex2", Vex2), ("vex3", Vex3), ("evex", Evex)];
        all.iter().find(|it| it.0 == name).map(|it| it.1)
    }
}

/// What `cpu` has said about instructions without such a prefix.
#[derive(Clone, Copy, Default)]
pub struct Encodings {
    pub shuns_vex: bool,
    pub shuns_evex: bool,
    /// Even where VEX came after EVEX.
    pub takes_late_vex: bool,
}

/// What AVX-512 writes in braces.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Decorations {
    pub mask: Option<Register>,
    pub is_zeroing: bool,
    /// The `16` of `{1to16}`.
    pub broadcast: Option<u8>,
    /// [`RoundingControl::None`] is `{sae}`.
    pub rounding: Option<RoundingControl>,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub struct Prefixes {
    pub encoding: Option<Encoding>,
    pub wait: bool,
    pub bnd: Option<bool>,
    pub is_bnd_by_default: bool,
    pub repeat: Option<u8>,
    pub lock: bool,
    pub segment: Option<u8>,
    pub operand_bits: Option<u8>,
    pub address_bits: Option<u8>,
}

impl Prefixes {
    /// False if it contradicts an earlier one.
    pub fn add(&mut self, prefix: Prefix) -> bool {
        fn set<T: Copy + PartialEq>(slot: &mut Option<T>, value: T) -> bool {
            slot.replace(value).is_none_or(|earlier| earlier == value)
        }
        match prefix {
            Prefix::Lock => self.lock = true,
            Prefix::Wait => self.wait = true,
            Prefix::Bnd(is_on) => return set(&mut self.bnd, is_on),
            Prefix::Encoding(encoding) => return set(&mut self.encoding, encoding),
            Prefix::Repeat(byte) => return set(&mut self.repeat, byte),
            Prefix::Segment(byte) => return set(&mut self.segment, byte),
            Prefix::OperandBits(bits) => return set(&mut self.operand_bits, bits),
            Prefix::AddressBits(bits) => return set(&mut self.address_bits, bits),
        }
        true
    }
}

/// The keywords inside the brackets of a memory operand.
#[derive(Clone, Copy, Default)]
pub struct Brackets {
    /// By `rel` or `default rel`. It has no effect on an address with registers.
    pub is_relative: bool,
    pub displacement_size: Option<u8>,
    pub no_split: bool,
    /// The operand of `bndldx` or `bndstx`, to which base and index mean different things.
    pub keeps_index: bool,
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
    pub decorations: Decorations,
    pub encodings: Encodings,
    pub span: Span,
}

/// A part of a `db` line.
pub enum Item {
    /// Strings and floats, padded to whole units.
    Bytes(Vec<u8>),
    /// With its size in bytes, as the next.
    Value(u8, Expression),
    /// `?`
    Unset(u8),
    /// `COUNT dup (ITEMS)`
    Repeat(Expression, Vec<Item>),
}

pub enum Action {
    Label(Name),
    Equ(Name, Box<Expression>),
    /// Gives a symbol its size in the symbol table.
    Size(Name, Box<Expression>),
    Instruction(Box<Instruction>),
    Data(Vec<Item>),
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
    /// Raises the alignment of the section.
    SectAlign(Box<Expression>),
    Align(Box<Expression>, Filler),
    /// Zeros, up to the next field of an `istruc`.
    Pad(Box<Expression>),
    Section(u32),
    Absolute(Box<Expression>),
    /// Goes back to the section that the last `absolute` left.
    EndAbsolute,
    Org(Box<Expression>),
    Warnings(Warnings),
}

pub enum Filler {
    Nops(Padding),
    Zeros,
    /// Run once for each missing byte.
    Given(Box<Action>),
}
