//! Makes the object from the final pass.

use elf::abi;
use polyemu_diagnostics::{Diagnostic, FileId, Span};
use polyemu_isa::elf::Attributes;
use polyemu_isa::object::{
    Binding, Definition, FileIndex, Home, LineRow, Object, Position, Relocation, Scope, Section,
    SectionId, Symbol, SymbolId, SymbolKind, Target, ValueType, Variable,
};
use rustc_hash::FxHashMap;

use super::context::Context;
use super::layout::{Contents, Layout};
use super::names::Name;
use super::placement::Plan;
use super::symbols::{self, Base};
use super::warnings::Class;
use super::{Assembly, Format, Output, flat};

struct Builder<'a> {
    context: &'a Context<'a>,
    object: Object,
    attributes: Attributes,
    /// By the index of the declaration.
    sections: Vec<SectionId>,
    symbols: FxHashMap<Name, SymbolId>,
    files: FxHashMap<FileId, FileIndex>,
    /// The symbol at address 0, for a jump to a plain number.
    zero: Option<SymbolId>,
}

pub fn finish(
    mut context: Context,
    mut layout: Layout,
    name: &str,
) -> Result<Output, Vec<Diagnostic>> {
    layout.sections.resize_with(context.sections.declarations.len(), Contents::default);
    for (section, contents) in context.sections.declarations.values_mut().zip(&layout.sections) {
        section.alignment = section.alignment.max(contents.alignment);
    }
    let order = section_order(&context, &layout);
    let mut builder = Builder::new(&context, name, &order);
    builder.add_symbols();
    for index in order {
        builder.add_section(index, std::mem::take(&mut layout.sections[index]));
    }
    let Builder { object, attributes, .. } = builder;
    let mut flat = vec![];
    if context.options.format == Format::Bin {
        match flatten(&mut context, &object, layout.org) {
            Ok(bytes) => flat = bytes,
            Err(message) => context.report(Diagnostic::unplaced(message)),
        }
    }
    if context.error_count > 0 {
        return Err(context.diagnostics);
    }
    let is_indirect = |it: &&symbols::Symbol| it.elf.symbol_type == Some(abi::STT_GNU_IFUNC);
    let ifunc = context.symbols.iter().map(|it| it.1).find(is_indirect).map(|it| it.definition);
    let assembly = Assembly {
        object,
        listing: context.listing.take().map(|listing| listing.finish()).unwrap_or_default(),
        flat,
        binary_inputs: context.binary_inputs.into_keys().collect(),
        warnings: context.diagnostics,
    };
    Ok(Output {
        assembly,
        dependencies: context.dependencies.into_iter().collect(),
        attributes,
        ifunc,
    })
}

/// NASM has `.text` where it is first used, which may be nowhere.
fn section_order(context: &Context, layout: &Layout) -> Vec<usize> {
    let declarations = &context.sections.declarations;
    let mut order = Vec::from_iter(0..declarations.len());
    if context.settings.is_strict && context.options.format == Format::Elf64 {
        let rank = |index: usize| {
            declarations[index].rank.filter(|_| index > 0 || !layout.has_used_first_section)
        };
        order.retain(|&index| rank(index).is_some() || layout.has_used_first_section);
        order.sort_by_key(|&index| rank(index));
    }
    order
}

fn flatten(context: &mut Context, object: &Object, org: Option<u64>) -> Result<Vec<u8>, String> {
    let sections = &context.sections.declarations;
    let sizes: Vec<_> = object.sections.iter().map(Section::size).collect();
    let (origin, placements) = Plan { sections, sizes: &sizes }.place(org)?;
    let resolve = |name: &str| {
        let name = name.strip_prefix("section.")?.strip_suffix(".start")?;
        Some(placements[sections.get_index_of(name)?].stored)
    };
    let (bytes, overflows) = flat::join(object, origin, &placements, &resolve)?;
    for message in overflows.into_iter().take(polyemu_diagnostics::MAX_ERRORS) {
        context.warn(Class::NumberOverflow, Diagnostic::unplaced(message));
    }
    Ok(bytes)
}

impl<'a> Builder<'a> {
    fn new(context: &'a Context, name: &str, order: &[usize]) -> Builder<'a> {
        let mut sections = vec![SectionId(0); context.sections.declarations.len()];
        (0..).zip(order).for_each(|(id, &index)| sections[index] = SectionId(id));
        let (settings, mut attributes) = (context.settings, Attributes::default());
        attributes.os_abi = context.os_abi;
        attributes.omits_debug_data = settings.is_strict && !settings.asks_for_debug_data;
        attributes.omits_stack_note = settings.is_strict;
        let (symbols, files) = Default::default();
        Builder {
            context,
            object: Object::new(name),
            attributes,
            sections,
            symbols,
            files,
            zero: None,
        }
    }

    fn add_symbols(&mut self) {
        for (name, symbol) in self.context.symbols.iter() {
            let text = self.context.names.text(name);
            let Some(definition) = self.definition(symbol).filter(|_| !text.contains(' ')) else {
                continue;
            };
            let binding = match definition {
                _ if symbol.is_weak => Binding::Weak,
                Definition::At(..) | Definition::Absolute(_) if !symbol.is_global => Binding::Local,
                _ => Binding::Global,
            };
            let kind = match symbol.place.map(|place| place.base) {
                Some(Base::Section(index))
                    if self.context.sections.declarations[index as usize].kind.thread_local =>
                {
                    SymbolKind::ThreadLocal
                }
                _ => symbol.kind.unwrap_or(SymbolKind::Label),
            };
            let text = self.context.mangling.apply(text, symbol.is_global || symbol.is_static);
            let id = self.object.add_symbol(Symbol {
                name: text,
                binding,
                kind,
                definition,
                size: symbol.size,
            });
            self.symbols.insert(name, id);
            if let Some(ty) = data_type(symbol).filter(|_| {
                matches!(definition, Definition::At(..)) && kind != SymbolKind::ThreadLocal
            }) {
                let (name, home) =
                    (self.object.symbols[id.0 as usize].name.clone(), Home::Static(id, 0));
                self.object.variables.push(Variable {
                    name,
                    ty,
                    home,
                    owner: id,
                    scope: Scope::Program,
                    is_copy: false,
                });
            }
            if symbol.elf != Default::default() {
                self.attributes.symbols.insert(id, symbol.elf);
            }
            if symbol.elf.symbol_type == Some(abi::STT_GNU_IFUNC) && self.context.os_abi == 0 {
                self.attributes.os_abi = abi::ELFOSABI_GNU;
            }
        }
    }

    /// None for a name that has no place in the symbol table.
    fn definition(&self, symbol: &symbols::Symbol) -> Option<Definition> {
        match (symbol.place, symbol.common_alignment) {
            (Some(place), _) => match place.base {
                Base::None => Some(Definition::Absolute(place.offset as u64)),
                Base::Section(index) => {
                    Some(Definition::At(self.sections[index as usize], place.offset as u64))
                }
                Base::External(_) => None,
            },
            (None, Some(alignment)) => Some(Definition::Common { alignment }),
            (None, None) => (symbol.is_extern && symbol.is_used).then_some(Definition::Undefined),
        }
    }

    fn add_section(&mut self, index: usize, contents: Contents) {
        let declarations = &self.context.sections.declarations;
        let (name, declaration) = declarations.get_index(index).expect("each section was declared");
        let usual_alignment =
            if self.context.options.format == Format::Bin && index > 0 { 4 } else { 1 };
        let mut section =
            Section::new(name, declaration.kind, declaration.alignment.unwrap_or(usual_alignment));
        section.data = contents.bytes;
        section.zeroed_size = if section.kind.zeroed { contents.size } else { 0 };
        section.embedded_data = contents.embedded_data;
        for fixup in contents.fixups {
            let (offset, kind, addend) = (fixup.offset, fixup.kind, fixup.addend);
            let target = self.target(fixup.base);
            section.relocations.push(Relocation { offset, kind, target, addend });
        }
        let row = |(offset, span)| LineRow { offset, position: self.position(span) };
        section.lines = contents.lines.into_iter().map(row).collect();
        self.attributes.sections.insert(self.object.add_section(section), declaration.elf);
    }

    fn target(&mut self, base: Base) -> Target {
        match base {
            Base::Section(index) => Target::Section(self.sections[index as usize]),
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
        if let Some((name, line)) = self.context.renumbered(span) {
            return Position { file: self.object.file(&name), line, column: 0, inlined_in: None };
        }
        let sources = &*self.context.sources;
        let file = self
            .files
            .entry(span.file)
            .or_insert_with(|| self.object.file(&sources.portable_name(span.file)));
        let location = sources.location(span);
        Position { file: *file, line: location.line, column: location.column, inlined_in: None }
    }
}

/// What debuggers are to take the data at a label for.
fn data_type(label: &symbols::Symbol) -> Option<ValueType> {
    let element = match label.unit {
        4 | 8 if label.is_float => ValueType::Float(label.unit),
        1 | 2 | 4 | 8 => ValueType::Integer(label.unit),
        other => ValueType::Array(ValueType::Integer(1).into(), other.into()),
    };
    match label.extent.checked_div(label.unit.into())? {
        0 => None,
        1 => Some(element),
        count => Some(ValueType::Array(element.into(), count)),
    }
}
