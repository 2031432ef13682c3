//! Labels and constants. A symbol keeps its value from one pass to the next, which is what a
//! forward reference sees.

use polyemu_diagnostics::Span;
use polyemu_isa::object::SymbolKind;

use super::names::Name;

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
    /// None if it is not defined, or by an `equ` that cannot be evaluated yet.
    pub place: Option<Place>,
    /// The last pass that met its definition, or 0.
    pub pass: u32,
    pub definition: Span,
    /// No pass will give it another value.
    pub is_constant: bool,
    pub is_used: bool,
    pub is_global: bool,
    pub is_extern: bool,
    pub is_weak: bool,
    pub common_alignment: Option<u64>,
    pub kind: Option<SymbolKind>,
    pub size: u64,
}

/// Indexed by name.
#[derive(Default)]
pub struct Symbols(Vec<Symbol>);

impl Symbols {
    pub fn entry(&mut self, name: Name) -> &mut Symbol {
        let index = name.0 as usize;
        if index >= self.0.len() {
            self.0.resize(index + 1, Symbol::default());
        }
        &mut self.0[index]
    }

    pub fn place(&self, name: Name) -> Option<Place> {
        let symbol = self.0.get(name.0 as usize)?;
        let external = Place { base: Base::External(name), offset: 0 };
        if symbol.is_extern && symbol.pass == 0 { Some(external) } else { symbol.place }
    }

    pub fn iter(&self) -> impl Iterator<Item = (Name, &Symbol)> {
        (0..).map(Name).zip(&self.0)
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut Symbol> {
        self.0.iter_mut()
    }
}
