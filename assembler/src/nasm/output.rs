//! Makes the object from the final pass.

use polyemu_diagnostics::{Diagnostic, FileId, Span};
use polyemu_isa::object::{
    Binding, Definition, FileIndex, LineRow, Object, Position, Relocation, Section, SectionId,
    Symbol, SymbolId, SymbolKind, Target,
};
use rustc_hash::FxHashMap;

use super::context::Context;
use super::layout::{Contents, Layout};
use super::names::Name;
use super::symbols::{self, Base};
use super::{Assembly, Format, flat};

struct Builder<'a> {
    context: &'a Context<'a>,
    object: Object,
    symbols: FxHashMap<Name, SymbolId>,
    files: FxHashMap<FileId, FileIndex>,
    /// The symbol at address 0, for a jump to a plain number.
    zero: Option<SymbolId>,
}

pub fn finish(
    mut context: Context,
    mut layout: Layout,
    name: &str,
) -> Result<Assembly, Vec<Diagnostic>> {
    layout.sections.resize_with(context.sections.declarations.len(), Contents::default);
    let (symbols, files) = Default::default();
    let mut builder =
        Builder { context: &context, object: Object::new(name), symbols, files, zero: None };
    builder.add_symbols();
    for (index, contents) in layout.sections.into_iter().enumerate() {
        builder.add_section(index, contents);
    }
    let object = builder.object;
    let mut bytes = vec![];
    if context.options.format == Format::Bin {
        let starts: Vec<_> = context.sections.declarations.values().map(|it| it.start).collect();
        match flat::place(&object, layout.org.unwrap_or(0), &starts, &|_| None) {
            Ok(flat) => bytes = flat.bytes,
            Err(message) => {
                return Err([context.diagnostics, vec![Diagnostic::unplaced(message)]].concat());
            }
        }
    }
    Ok(Assembly {
        object,
        listing: context.listing.take().map(|listing| listing.finish()).unwrap_or_default(),
        flat: bytes,
        binary_inputs: context.binary_inputs.into_keys().collect(),
        warnings: context.diagnostics,
    })
}

impl Builder<'_> {
    fn add_symbols(&mut self) {
        for (name, symbol) in self.context.symbols.iter() {
            let text = self.context.names.text(name);
            let Some(definition) = definition(symbol).filter(|_| !text.contains(' ')) else {
                continue;
            };
            let binding = match definition {
                _ if symbol.is_weak => Binding::Weak,
                Definition::At(..) | Definition::Absolute(_) if !symbol.is_global => Binding::Local,
                _ => Binding::Global,
            };
            let kind = match definition {
                Definition::At(id, _)
                    if self.context.sections.declarations[id.0 as usize].kind.thread_local =>
                {
                    SymbolKind::ThreadLocal
                }
                _ => symbol.kind.unwrap_or(SymbolKind::Label),
            };
            let symbol =
                Symbol { name: text.to_owned(), binding, kind, definition, size: symbol.size };
            self.symbols.insert(name, self.object.add_symbol(symbol));
        }
    }

    fn add_section(&mut self, index: usize, contents: Contents) {
        let declarations = &self.context.sections.declarations;
        let (name, declaration) = declarations.get_index(index).expect("each section was declared");
        let alignment = declaration.alignment.max(contents.alignment);
        let mut section = Section::new(name, declaration.kind, alignment);
        section.data = contents.bytes;
        section.zeroed_size = if section.kind.zeroed { contents.size } else { 0 };
        section.embedded_data = contents.embedded_data;
        for fixup in contents.fixups {
            let (offset, kind, addend) = (fixup.offset, fixup.kind, fixup.addend);
            section.relocations.push(Relocation {
                offset,
                kind,
                target: self.target(fixup.base),
                addend,
            });
        }
        let row = |(offset, span)| LineRow { offset, position: self.position(span) };
        section.lines = contents.lines.into_iter().map(row).collect();
        self.object.add_section(section);
    }

    fn target(&mut self, base: Base) -> Target {
        match base {
            Base::Section(index) => Target::Section(SectionId(index)),
            Base::External(name) => {
                Target::Symbol(*self.symbols.entry(name).or_insert_with(|| {
                    self.object.declare(
                        self.context.names.text(name),
                        Binding::Global,
                        SymbolKind::Label,
                    )
                }))
            }
            Base::None => Target::Symbol(*self.zero.get_or_insert_with(|| {
                let id = self.object.declare(".Lzero", Binding::Local, SymbolKind::Label);
                self.object.symbol_mut(id).definition = Definition::Absolute(0);
                id
            })),
        }
    }

    fn position(&mut self, span: Span) -> Position {
        let sources = &*self.context.sources;
        let file = self
            .files
            .entry(span.file)
            .or_insert_with(|| self.object.file(&sources.portable_name(span.file)));
        let location = sources.location(span);
        Position { file: *file, line: location.line, column: location.column, inlined_in: None }
    }
}

/// None for a name that has no place in the symbol table.
fn definition(symbol: &symbols::Symbol) -> Option<Definition> {
    match (symbol.place, symbol.common_alignment) {
        (Some(place), _) => match place.base {
            Base::None => Some(Definition::Absolute(place.offset as u64)),
            Base::Section(index) => Some(Definition::At(SectionId(index), place.offset as u64)),
            Base::External(_) => None,
        },
        (None, Some(alignment)) => Some(Definition::Common { alignment }),
        (None, None) => (symbol.is_extern && symbol.is_used).then_some(Definition::Undefined),
    }
}
