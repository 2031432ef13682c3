//! Source in the systems dialect, compiled as far as it is asked for.

use polyemu_diagnostics::{Diagnostic, SourceMap};
use polyemu_ir::{Access, DataId, FuncId, Module, Symbol};

use crate::check::{Definition, Program};
use crate::lower::{Output, Symbols, access, lower_function};
use crate::tree::Constant;
use crate::types::ItemId;
use crate::{Dialect, parser};

/// Some files with one name space.
///
/// Both the files and their users are part of the compiler, so asking for a name that they do not
/// define as the right kind of item is a bug, and panics.
pub struct SystemsLibrary {
    program: Program<'static>,
    symbols: Symbols,
}

impl SystemsLibrary {
    /// Parses each `(name, text)` and adds it to `sources`. Names in the IR start with `prefix`.
    pub fn parse(
        sources: &mut SourceMap,
        files: impl IntoIterator<Item = (&'static str, &'static str)>,
        prefix: &'static str,
    ) -> Result<SystemsLibrary, Vec<Diagnostic>> {
        let (mut items, mut errors) = (Vec::new(), Vec::new());
        for (name, text) in files {
            let file = sources.add(name, text);
            let (parsed, faults) = parser::parse(sources.file(file), text, Dialect::Systems);
            items.extend(parsed);
            errors.extend(faults);
        }
        let program = Program::new(Dialect::Systems, items);
        errors.extend(program.take_errors());
        let symbols = Symbols::new(&program, prefix);
        if errors.is_empty() { Ok(SystemsLibrary { program, symbols }) } else { Err(errors) }
    }

    pub fn defines(&self, name: &str) -> bool {
        self.program.find(name).is_some()
    }

    fn id(&self, name: &str) -> ItemId {
        self.program.find(name).unwrap_or_else(|| panic!("the runtime does not define `{name}`"))
    }

    /// Declares a function. [`SystemsLibrary::emit`] gives it its body.
    pub fn function(&mut self, module: &mut Module, name: &str) -> FuncId {
        self.symbols.function(&self.program, module, self.id(name))
    }

    /// A `var` or a table, and how to reach it, or its first element.
    pub fn global(&mut self, module: &mut Module, name: &str) -> (DataId, Access) {
        let id = self.id(name);
        match (self.symbols.symbol(&self.program, module, id), self.program.definition(id)) {
            (Symbol::Data(data), Definition::Storage(ty, marks)) => {
                (data, access(module, ty, *marks))
            }
            _ => panic!("`{name}` is not a global"),
        }
    }

    /// A constant's value; for a float, its bits.
    pub fn constant(&self, name: &str) -> i64 {
        match self.program.definition(self.id(name)) {
            Definition::Constant(_, Constant::Bits(bits)) => *bits,
            _ => panic!("`{name}` is not a constant number"),
        }
    }

    pub fn size_of(&self, structure: &str) -> u64 {
        match self.program.definition(self.id(structure)) {
            Definition::Struct(_, layout) => layout.size,
            _ => panic!("`{structure}` is not a struct"),
        }
    }

    /// How to reach a field, or its first element, from the struct's address.
    pub fn field(&self, module: &mut Module, structure: &str, name: &str) -> Access {
        let mut fields = self.program.fields(self.id(structure)).iter();
        let field = fields.find(|field| field.name.text == name);
        let field = field.unwrap_or_else(|| panic!("`{structure}` has no field `{name}`"));
        access(module, &field.ty, field.marks).at(field.offset as i32)
    }

    /// Says what an `extern` function, table or `var` is.
    pub fn supply(&mut self, name: &str, symbol: impl Into<Symbol>) {
        self.symbols.supply(self.id(name), symbol.into());
    }

    /// Says what an `extern const` scalar is.
    pub fn supply_constant(&mut self, name: &str, value: i64) {
        self.symbols.supply_constant(self.id(name), value);
    }

    /// Compiles what has been asked for, and all that it reaches.
    pub fn emit(&mut self, module: &mut Module) -> Result<(), Vec<Diagnostic>> {
        let program = &self.program;
        while let Some(id) = self.symbols.pending.pop() {
            match program.check_function(id) {
                _ if program.has_errors() => {}
                Some(body) => {
                    let output =
                        Output { program, symbols: &mut self.symbols, module, checks: None };
                    lower_function(output, id, &body);
                }
                None => self.symbols.initialise(program, module, id),
            }
        }
        if program.has_errors() { Err(program.take_errors()) } else { Ok(()) }
    }

    /// The errors in all items, reached or not.
    pub fn check_all(&self) -> Vec<Diagnostic> {
        for id in self.program.ids() {
            self.program.check_function(id);
            self.program.initial_cells(id);
        }
        self.program.take_errors()
    }
}
