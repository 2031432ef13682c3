//! The words that the assembler knows, in any letter case.

use std::sync::LazyLock;

use iced_x86::Register;
use rustc_hash::FxHashMap;

use super::encode::{self, Mnemonic};
use super::syntax::Encoding;

#[derive(Clone, Copy)]
pub enum Keyword {
    Register(Register),
    /// `byte` to `zword`, in bytes.
    Size(u8),
    Modifier(Modifier),
    Prefix(Prefix),
    Mnemonic(&'static Mnemonic),
    /// `db` to `dz`, with the size of a unit.
    Data(u8),
    /// `resb` to `resz`, with the size of a unit.
    Reserve(u8),
    Directive(Directive),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Modifier {
    Strict,
    Short,
    Near,
    Far,
    To,
    Rel,
    Abs,
    NoSplit,
    Wrt,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Prefix {
    /// Any of the prefixes that are encoded as F2 or F3.
    Repeat(u8),
    Lock,
    Wait,
    /// `bnd` or `nobnd`.
    Bnd(bool),
    Encoding(Encoding),
    Segment(u8),
    OperandBits(u8),
    AddressBits(u8),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Directive {
    Absolute,
    Align,
    AlignB,
    AlignMode,
    At,
    Bits,
    Common,
    Cpu,
    Default,
    EndStruc,
    Equ,
    Extern,
    Float,
    Global,
    IEnd,
    IStruc,
    IncBin,
    Org,
    OsAbi,
    Required,
    SectAlign,
    Section,
    Static,
    Struc,
    Times,
    Use(u8),
}

const UNITS: [(&str, &str, u8); 8] = [
    ("b", "byte", 1),
    ("w", "word", 2),
    ("d", "dword", 4),
    ("q", "qword", 8),
    ("t", "tword", 10),
    ("o", "oword", 16),
    ("y", "yword", 32),
    ("z", "zword", 64),
];

const MODIFIERS: &[(&str, Modifier)] = &[
    ("strict", Modifier::Strict),
    ("short", Modifier::Short),
    ("near", Modifier::Near),
    ("far", Modifier::Far),
    ("to", Modifier::To),
    ("rel", Modifier::Rel),
    ("abs", Modifier::Abs),
    ("nosplit", Modifier::NoSplit),
    ("wrt", Modifier::Wrt),
];

const PREFIXES: &[(&str, Prefix)] = &[
    ("rep repe repz xrelease", Prefix::Repeat(0xF3)),
    ("repne repnz xacquire", Prefix::Repeat(0xF2)),
    ("bnd", Prefix::Bnd(true)),
    ("nobnd", Prefix::Bnd(false)),
    ("lock", Prefix::Lock),
    ("notrack", Prefix::Segment(0x3E)),
    ("o16 osp", Prefix::OperandBits(16)),
    ("o32", Prefix::OperandBits(32)),
    ("o64", Prefix::OperandBits(64)),
    ("a32 asp", Prefix::AddressBits(32)),
    ("a64", Prefix::AddressBits(64)),
];

const DIRECTIVES: &[(&str, Directive)] = &[
    ("absolute", Directive::Absolute),
    ("align", Directive::Align),
    ("alignb", Directive::AlignB),
    ("alignmode", Directive::AlignMode),
    ("at", Directive::At),
    ("bits", Directive::Bits),
    ("common", Directive::Common),
    ("cpu", Directive::Cpu),
    ("default", Directive::Default),
    ("endstruc", Directive::EndStruc),
    ("equ", Directive::Equ),
    ("extern", Directive::Extern),
    ("float", Directive::Float),
    ("global", Directive::Global),
    ("iend", Directive::IEnd),
    ("incbin", Directive::IncBin),
    ("istruc", Directive::IStruc),
    ("org", Directive::Org),
    ("osabi", Directive::OsAbi),
    ("required", Directive::Required),
    ("sectalign", Directive::SectAlign),
    ("section segment", Directive::Section),
    ("static", Directive::Static),
    ("struc", Directive::Struc),
    ("times", Directive::Times),
    ("use16", Directive::Use(16)),
    ("use32", Directive::Use(32)),
    ("use64", Directive::Use(64)),
];

static KEYWORDS: LazyLock<FxHashMap<String, Keyword>> = LazyLock::new(|| {
    let mut table = FxHashMap::default();
    let mut add = |names: &str, keyword| {
        table.extend(names.split(' ').map(|name| (name.to_owned(), keyword)));
    };
    encode::mnemonics().iter().for_each(|it| add(&it.name, Keyword::Mnemonic(it)));
    for register in Register::values().filter(|&register| encode::is_served(register)) {
        add(&register_name(register), Keyword::Register(register));
    }
    for (letter, name, size) in UNITS {
        add(name, Keyword::Size(size));
        add(&format!("d{letter}"), Keyword::Data(size));
        add(&format!("res{letter}"), Keyword::Reserve(size));
    }
    MODIFIERS.iter().for_each(|&(names, it)| add(names, Keyword::Modifier(it)));
    PREFIXES.iter().for_each(|&(names, it)| add(names, Keyword::Prefix(it)));
    DIRECTIVES.iter().for_each(|&(names, it)| add(names, Keyword::Directive(it)));
    table
});

pub fn find(lower_case: &str) -> Option<Keyword> {
    KEYWORDS.get(lower_case).copied()
}

/// The words that can start a statement.
pub fn operations() -> impl Iterator<Item = &'static str> {
    KEYWORDS.iter().filter(|(_, keyword)| keyword.is_operation()).map(|(name, _)| name.as_str())
}

pub fn register_name(register: Register) -> String {
    let name = format!("{register:?}").to_ascii_lowercase();
    // iced-x86 has Intel's `r8l` for `r8b`.
    if register.is_gpr8() && name.starts_with('r') { name.replace('l', "b") } else { name }
}

pub fn size_name(bytes: usize) -> Option<&'static str> {
    UNITS.iter().find(|unit| unit.2 as usize == bytes).map(|unit| unit.1)
}

/// The prefix that selects a segment register.
pub fn segment_prefix(register: Register) -> Option<Prefix> {
    const BYTES: [u8; 6] = [0x26, 0x2E, 0x36, 0x3E, 0x64, 0x65];
    register.is_segment_register().then(|| Prefix::Segment(BYTES[register.number()]))
}

impl Keyword {
    pub fn is_operation(self) -> bool {
        !matches!(self, Keyword::Register(_) | Keyword::Size(_) | Keyword::Modifier(_))
    }
}
