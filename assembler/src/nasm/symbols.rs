//! Labels and constants. A symbol keeps its value from one pass to the next, which is what a
//! forward reference sees.

use polyemu_diagnostics::Span;
use polyemu_isa::elf::SymbolAttributes;
use polyemu_isa::object::SymbolKind;

use super::names::{ByName, Name};

/// What an offset counts from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Base {
    /// Zero: the offset is a plain number.
    #[default]
    None,
    Section(u32),
    External(Name),
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Place {
    pub base: Base,
    pub offset: i64,
}

#[derive(Clone, Copy, Default)]
pub struct Symbol {
    /// None if it is not defined, or by an `equ` in error.
    pub place: Option<Place>,
    /// The last pass that met its definition, or 0.
    pub pass: u32,
    pub definition: Span,
    /// No pass will give it another value.
    pub is_constant: bool,
    /// Its `equ` rests on a symbol that had no value yet, and was taken for 0.
    pub is_guess: bool,
    pub is_used: bool,
    pub is_static: bool,
    pub is_global: bool,
    pub is_extern: bool,
    pub is_weak: bool,
    pub common_alignment: Option<u64>,
    pub kind: Option<SymbolKind>,
    pub size: u64,
    /// For debuggers, of the data that follows a label: the bytes of a unit, and of all of it.
    pub unit: u8,
    pub extent: u64,
    pub is_float: bool,
    pub elf: SymbolAttributes,
}

pub type Symbols = ByName<Symbol>;

impl Symbols {
    pub fn place(&self, name: Name) -> Option<Place> {
        let symbol = self.get(name)?;
        let external = Place { base: Base::External(name), offset: 0 };
        if symbol.is_extern && symbol.pass == 0 { Some(external) } else { symbol.place }
    }
}

/// What the object has before and after the names of symbols.
#[derive(Default)]
pub struct Mangling {
    global: [Option<String>; 2],
    local: [Option<String>; 2],
}

impl Mangling {
    /// Obeys a pragma, if it is about names. The first one counts, so the command line's does.
    pub fn set(&mut self, pragma: &str, text: String) {
        let affix = match pragma {
            "prefix" | "gprefix" => &mut self.global[0],
            "suffix" | "gsuffix" | "postfix" | "gpostfix" => &mut self.global[1],
            "lprefix" => &mut self.local[0],
            "lsuffix" | "lpostfix" => &mut self.local[1],
            _ => return,
        };
        affix.get_or_insert(text);
    }

    pub fn apply(&self, name: &str, is_global: bool) -> String {
        let affixes = if is_global { &self.global } else { &self.local };
        let [prefix, suffix] = affixes.each_ref().map(|it| it.as_deref().unwrap_or_default());
        [prefix, name, suffix].concat()
    }
}
