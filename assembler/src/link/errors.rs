//! What can go wrong in a link, and where in the sources.

use polyemu_diagnostics::{Diagnostic, Severity, SourceMap, Span};
use polyemu_isa::object::{Binding, Definition, Target};

use super::symbols::{Program, SectionRef, SymbolRef};

/// An offset in a section.
pub(super) type Site = (SectionRef, u64);

pub(super) enum LinkError {
    Undefined(SymbolRef, Site),
    Duplicate { first: SymbolRef, second: SymbolRef },
    OutOfRange { site: Site, target: Target, value: i64, bits: usize },
    Other(Diagnostic),
}

impl From<LinkError> for Vec<LinkError> {
    fn from(error: LinkError) -> Vec<LinkError> {
        vec![error]
    }
}

impl LinkError {
    pub fn other(message: impl Into<String>) -> LinkError {
        LinkError::Other(Diagnostic::unplaced(message))
    }

    pub fn explain(self, program: &Program, sources: &SourceMap) -> Diagnostic {
        let explainer = Explainer { program, sources };
        match self {
            LinkError::Undefined(symbol, site) => explainer.undefined(symbol, site),
            LinkError::Duplicate { first, second } => explainer.duplicate(first, second),
            LinkError::OutOfRange { site, target, value, bits } => {
                let object = &program.objects[site.0.object];
                let name = match target {
                    Target::Symbol(id) => &object.symbol(id).name,
                    Target::Section(id) => &object.section(id).name,
                };
                let what = if name.is_empty() { "an address".into() } else { format!("`{name}`") };
                explainer.at(
                    site,
                    "",
                    format!("{what} gives {value:#x}, which does not fit in {bits} bits"),
                )
            }
            LinkError::Other(diagnostic) => diagnostic,
        }
    }
}

struct Explainer<'a> {
    program: &'a Program,
    sources: &'a SourceMap,
}

impl Explainer<'_> {
    fn undefined(&self, symbol: SymbolRef, site: Site) -> Diagnostic {
        let name = &self.program.symbol(symbol).name;
        let error = self.at(site, name, format!("undefined symbol `{name}`"));
        let definitions = self.program.objects.iter().flat_map(|object| {
            let defined = object.symbols.iter().filter(|it| it.definition != Definition::Undefined);
            defined.map(move |symbol| (object, symbol))
        });
        if let Some((object, _)) = definitions.clone().find(|(_, symbol)| symbol.name == *name) {
            return error
                .help(format!("{} defines it, but does not make it `global`", object.name));
        }
        let globals = definitions.filter(|(_, symbol)| symbol.binding != Binding::Local);
        let names = globals.map(|(_, symbol)| symbol.name.as_str());
        let libraries = &self.program.libraries;
        let error = error.suggest(name, names.chain(libraries.symbol_names()));
        match (error.help.is_empty(), libraries.search.has_system_folders()) {
            (false, _) => error,
            (true, true) => error.help("if a library defines it, name that library with `-l`"),
            (true, false) => error.help(
                "if a library defines it, name that library with `-l`, \
                 and a folder of x86-64 Linux libraries with `--sysroot`",
            ),
        }
    }

    fn duplicate(&self, first: SymbolRef, second: SymbolRef) -> Diagnostic {
        let name = &self.program.symbol(second).name;
        let span = |symbol: SymbolRef| match self.program.symbol(symbol).definition {
            Definition::At(section, offset) => {
                self.span((SectionRef { object: symbol.object, section }, offset), name)
            }
            _ => None,
        };
        let [one, other] = [first, second].map(|symbol| &self.program.objects[symbol.object].name);
        let message = format!("duplicate symbol `{name}`: both {one} and {other} define it");
        let mut error = Diagnostic::new(Severity::Error, span(second), message);
        error.related.extend(span(first).map(|span| (span, "the first definition".to_owned())));
        error
    }

    /// An error at the source line of `site`, or else one that names its object and function.
    fn at(&self, site: Site, word: &str, message: String) -> Diagnostic {
        if let Some(span) = self.span(site, word) {
            return Diagnostic::error(span, message);
        }
        let (SectionRef { object, section }, offset) = site;
        let object = &self.program.objects[object];
        let before = object.symbols.iter().filter_map(|symbol| match symbol.definition {
            Definition::At(id, start) if id == section && start <= offset => {
                Some((start, &symbol.name))
            }
            _ => None,
        });
        let nearest = before.filter(|(_, name)| !name.is_empty()).max();
        let place = nearest.map_or(&object.section(section).name, |(_, name)| name);
        Diagnostic::unplaced(format!("{message}, in `{place}` of {}", object.name))
    }

    /// `word` on the line of `site` if it is there, and otherwise the start of the site's code.
    fn span(&self, (section, offset): Site, word: &str) -> Option<Span> {
        let position = self.program.section(section).position_at(offset)?;
        let name = &self.program.objects[section.object].files[position.file.0 as usize];
        let mut files = self.sources.files().iter();
        let file = files.find(|file| self.sources.portable_name(file.id()) == *name)?;
        let line = file.line_range(position.line);
        let text = &file.text()[line.clone()];
        let column = text.char_indices().nth(position.column.saturating_sub(1) as usize);
        let start = column.map_or(0, |(at, _)| at).max(text.len() - text.trim_start().len());
        let found = text[start..].find(word).map(|at| (start + at, word.len()));
        let (start, length) = found.unwrap_or((start, 0));
        Some(Span::new(file.id(), line.start + start..line.start + start + length))
    }
}
