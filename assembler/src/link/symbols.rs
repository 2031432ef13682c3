//! Symbol resolution: which definition each name stands for.

use std::collections::hash_map::Entry;

use indexmap::IndexSet;
use polyemu_isa::object::{
    Binding, Definition, Object, Section, SectionId, Symbol, SymbolId, Target,
};
use rustc_hash::{FxHashMap, FxHashSet};

use super::errors::LinkError;
use super::libraries::{Libraries, Library};
use super::shared::Export;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct SectionRef {
    pub object: usize,
    pub section: SectionId,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct SymbolRef {
    pub object: usize,
    pub symbol: SymbolId,
}

/// An export of a shared library.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Import {
    pub library: usize,
    pub export: usize,
}

/// What a symbol or a relocation's target stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Place {
    In(SectionRef, u64),
    Absolute(u64),
    Imported(Import),
    /// An index into [`Program::facts`].
    Fact(usize),
    Undefined,
}

/// A number that only the layout knows.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Fact {
    /// Of the output section of that name.
    Start(String),
    End(String),
    Size(String),
    /// The index of the output section that holds this one.
    Index(SectionRef),
    ImageStart,
    CodeEnd,
    DataEnd,
    ImageEnd,
}

pub(super) struct Program {
    pub objects: Vec<Object>,
    pub libraries: Libraries,
    /// By object and symbol.
    pub places: Vec<Vec<Place>>,
    pub facts: IndexSet<Fact>,
    globals: FxHashMap<String, SymbolRef>,
    /// The library and member index of each archive member that is among the objects.
    loaded_members: FxHashSet<(usize, usize)>,
}

impl Program {
    pub fn new(libraries: Libraries) -> Program {
        Program {
            objects: vec![],
            libraries,
            places: vec![],
            facts: IndexSet::new(),
            globals: FxHashMap::default(),
            loaded_members: FxHashSet::default(),
        }
    }

    pub fn section(&self, id: SectionRef) -> &Section {
        self.objects[id.object].section(id.section)
    }

    pub fn symbol(&self, id: SymbolRef) -> &Symbol {
        self.objects[id.object].symbol(id.symbol)
    }

    pub fn sections(&self) -> impl Iterator<Item = (SectionRef, &Section)> {
        self.objects.iter().enumerate().flat_map(|(object, contents)| {
            let id = move |index| SectionRef { object, section: SectionId(index) };
            (0..).map(id).zip(&contents.sections)
        })
    }

    pub fn symbols(&self) -> impl Iterator<Item = (SymbolRef, &Symbol)> {
        self.objects.iter().enumerate().flat_map(|(object, contents)| {
            (0..)
                .map(move |index| SymbolRef { object, symbol: SymbolId(index) })
                .zip(&contents.symbols)
        })
    }

    pub fn global(&self, name: &str) -> Option<SymbolRef> {
        self.globals.get(name).copied()
    }

    pub fn export(&self, import: Import) -> (&str, &Export) {
        let exports = &self.libraries.shared(import.library).exports;
        let (name, export) = exports.get_index(import.export).expect("an import has an export");
        (name, export)
    }

    pub fn place(&self, object: usize, target: Target) -> Place {
        match target {
            Target::Symbol(symbol) => self.places[object][symbol.0 as usize],
            Target::Section(section) => Place::In(SectionRef { object, section }, 0),
        }
    }

    pub fn place_of(&self, id: SymbolRef) -> Place {
        self.place(id.object, Target::Symbol(id.symbol))
    }

    pub fn fact(&mut self, fact: Fact) -> Place {
        Place::Fact(self.facts.insert_full(fact).0)
    }

    /// Lets other objects see a local symbol.
    pub fn make_global(&mut self, id: SymbolRef) {
        let symbol = self.objects[id.object].symbol_mut(id.symbol);
        symbol.binding = Binding::Global;
        self.globals.insert(symbol.name.clone(), id);
    }

    /// Adds `objects` and the archive members that are needed, and resolves all symbols anew.
    pub fn add(&mut self, objects: Vec<Object>) -> Result<(), Vec<LinkError>> {
        let mut errors = vec![];
        for object in objects.into_iter().chain(std::mem::take(&mut self.libraries.objects)) {
            self.add_object(object, &mut errors);
        }
        self.load_member_defining("main", &mut errors);
        let mut next = 0;
        while let Some(object) = self.objects.get(next) {
            let is_wanted = |symbol: &&Symbol| {
                symbol.definition == Definition::Undefined && symbol.binding != Binding::Weak
            };
            let wanted: Vec<_> =
                object.symbols.iter().filter(is_wanted).map(|it| it.name.clone()).collect();
            wanted.iter().for_each(|name| self.load_member_defining(name, &mut errors));
            next += 1;
        }
        self.allocate_common_symbols();
        self.resolve();
        if errors.is_empty() { Ok(()) } else { Err(errors) }
    }

    fn add_object(&mut self, object: Object, errors: &mut Vec<LinkError>) {
        let (index, count) = (self.objects.len(), object.symbols.len() as u32);
        self.objects.push(object);
        for id in (0..count).map(|symbol| SymbolRef { object: index, symbol: SymbolId(symbol) }) {
            let new = self.objects[index].symbol(id.symbol);
            if new.binding == Binding::Local || new.definition == Definition::Undefined {
                continue;
            }
            let mut known = match self.globals.entry(new.name.clone()) {
                Entry::Occupied(known) => known,
                Entry::Vacant(entry) => {
                    entry.insert(id);
                    continue;
                }
            };
            let first = *known.get();
            match (Strength::of(self.objects[first.object].symbol(first.symbol)), Strength::of(new))
            {
                (Strength::Strong, Strength::Strong) => {
                    errors.push(LinkError::Duplicate { first, second: id });
                }
                (old, new) if new > old => *known.get_mut() = id,
                _ => {}
            }
        }
    }

    fn load_member_defining(&mut self, name: &str, errors: &mut Vec<LinkError>) {
        if self.globals.contains_key(name) {
            return;
        }
        for (index, library) in self.libraries.libraries.iter().enumerate() {
            match library {
                Library::Shared { library, .. } if library.exports.contains_key(name) => return,
                Library::Shared { .. } => {}
                Library::Archive(archive) => {
                    let Some(&member) = archive.member_of.get(name) else { continue };
                    if self.loaded_members.insert((index, member)) {
                        match archive.member(member) {
                            Ok(object) => self.add_object(object, errors),
                            Err(error) => errors.push(LinkError::Other(error)),
                        }
                    }
                    return;
                }
            }
        }
    }

    fn allocate_common_symbols(&mut self) {
        for object in &mut self.objects {
            for id in (0..object.symbols.len() as u32).map(SymbolId) {
                if let Symbol { definition: Definition::Common { alignment }, size, .. } =
                    *object.symbol(id)
                {
                    object.define(id, Section::zeroed(size, alignment));
                }
            }
        }
    }

    fn resolve(&mut self) {
        let mut facts = IndexSet::new();
        let mut places = vec![vec![]; self.objects.len()];
        for (id, symbol) in self.symbols() {
            let is_own =
                symbol.binding == Binding::Local && symbol.definition != Definition::Undefined;
            let definition = if is_own { Some(id) } else { self.global(&symbol.name) };
            let place = match definition.map(|id| (id.object, self.symbol(id).definition)) {
                Some((object, Definition::At(section, offset))) => {
                    Place::In(SectionRef { object, section }, offset)
                }
                Some((_, Definition::Absolute(value))) => Place::Absolute(value),
                _ => match (self.named_fact(&symbol.name), self.import(&symbol.name)) {
                    (Some(fact), _) => Place::Fact(facts.insert_full(fact).0),
                    (_, Some(import)) => Place::Imported(import),
                    _ if symbol.binding == Binding::Weak => Place::Absolute(0),
                    _ => Place::Undefined,
                },
            };
            places[id.object].push(place);
        }
        (self.places, self.facts) = (places, facts);
    }

    fn import(&self, name: &str) -> Option<Import> {
        self.libraries.libraries.iter().enumerate().find_map(|(index, library)| {
            let Library::Shared { library, .. } = library else { return None };
            Some(Import { library: index, export: library.exports.get_index_of(name)? })
        })
    }

    /// The symbols that linkers define by convention.
    fn named_fact(&self, name: &str) -> Option<Fact> {
        let section =
            |name: &str| self.sections().any(|it| it.1.name == name).then(|| name.to_owned());
        let array = |name: &str| {
            let name = name.strip_prefix("__")?;
            matches!(name, "preinit_array" | "init_array" | "fini_array")
                .then(|| format!(".{name}"))
        };
        match name {
            "_GLOBAL_OFFSET_TABLE_" => Some(Fact::Start(".got".into())),
            "__executable_start" | "__ehdr_start" | "__dso_handle" => Some(Fact::ImageStart),
            "etext" | "_etext" | "__etext" => Some(Fact::CodeEnd),
            "edata" | "_edata" | "__bss_start" => Some(Fact::DataEnd),
            "end" | "_end" => Some(Fact::ImageEnd),
            _ => (name.strip_prefix("__start_").and_then(section).map(Fact::Start))
                .or_else(|| name.strip_prefix("__stop_").and_then(section).map(Fact::End))
                .or_else(|| name.strip_suffix("_start").and_then(array).map(Fact::Start))
                .or_else(|| name.strip_suffix("_end").and_then(array).map(Fact::End)),
        }
    }
}

/// Of two definitions of a name, the stronger is used.
#[derive(PartialEq, PartialOrd)]
enum Strength {
    Weak,
    Common { size: u64, alignment: u64 },
    Strong,
}

impl Strength {
    fn of(symbol: &Symbol) -> Strength {
        match (symbol.definition, symbol.binding) {
            (Definition::Common { alignment }, _) => {
                Strength::Common { size: symbol.size, alignment }
            }
            (_, Binding::Weak) => Strength::Weak,
            _ => Strength::Strong,
        }
    }
}
