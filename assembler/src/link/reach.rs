//! Finds the sections and imports that the program can reach. The rest is dropped.

use indexmap::IndexSet;
use polyemu_isa::object::{Relocation, Section, Target};
use rustc_hash::{FxHashMap, FxHashSet};

use super::errors::LinkError;
use super::frames;
use super::layout::output_name;
use super::libraries::Library;
use super::symbols::{Fact, Import, Place, Program, SectionRef, SymbolRef};

pub(super) struct Reach {
    /// By object and section.
    pub live: Vec<Vec<bool>>,
    pub imports: IndexSet<Import>,
    /// The program's symbols that shared libraries use.
    pub exports: Vec<SymbolRef>,
    /// One error for each name.
    pub undefined: Vec<LinkError>,
}

struct Walk<'a> {
    program: &'a Program,
    reach: Reach,
    pending: Vec<SectionRef>,
    reported: FxHashSet<&'a str>,
    seen_facts: FxHashSet<usize>,
}

impl Reach {
    pub fn new(program: &Program, root: &str) -> Reach {
        let live = program.objects.iter().map(|it| vec![false; it.sections.len()]).collect();
        let reach =
            Reach { live, imports: IndexSet::new(), exports: exports(program), undefined: vec![] };
        let (reported, seen_facts) = Default::default();
        let mut walk = Walk { program, reach, pending: vec![], reported, seen_facts };
        for symbol in program.global(root).into_iter().chain(walk.reach.exports.clone()) {
            walk.visit(program.place_of(symbol));
        }
        for (id, _) in program.sections().filter(|(_, section)| is_root(section)) {
            walk.visit(Place::In(id, 0));
        }
        walk.run(&frames::needs_of_code(program));
        walk.reach.undefined.sort_by_key(|error| match error {
            LinkError::Undefined(_, (id, offset)) => Some((id.object, id.section, *offset)),
            _ => None,
        });
        walk.reach
    }

    pub fn is_live(&self, id: SectionRef) -> bool {
        self.live[id.object][id.section.0 as usize]
    }

    pub fn sections<'a>(
        &self,
        program: &'a Program,
    ) -> impl Iterator<Item = (SectionRef, &'a Section)> {
        program.sections().filter(|&(id, _)| self.is_live(id))
    }
}

pub(super) fn is_run_at_start_or_exit(section: &Section) -> bool {
    matches!(output_name(&section.name), ".preinit_array" | ".init_array" | ".fini_array")
}

fn is_root(section: &Section) -> bool {
    let is_for_tools = !section.kind.loaded && section.size() > 0;
    // Each of these is one function, whose pieces come from several objects.
    let is_piece = matches!(section.name.as_str(), ".init" | ".fini");
    section.retained || is_for_tools || is_piece || is_run_at_start_or_exit(section)
}

fn exports(program: &Program) -> Vec<SymbolRef> {
    let mut names = IndexSet::new();
    for library in &program.libraries.libraries {
        if let Library::Shared { library, .. } = library {
            names.extend(&library.imports);
        }
    }
    names.into_iter().filter_map(|name| program.global(name)).collect()
}

impl Walk<'_> {
    fn run(&mut self, unwind_needs: &FxHashMap<SectionRef, Vec<Relocation>>) {
        while let Some(id) = self.pending.pop() {
            let section = self.program.section(id);
            // Debug and unwind data describe code, but are no reason to keep it.
            if section.kind.loaded && section.name != frames::SECTION {
                section.relocations.iter().for_each(|field| self.follow(id, field, field.offset));
            }
            unwind_needs.get(&id).into_iter().flatten().for_each(|field| self.follow(id, field, 0));
        }
    }

    fn follow(&mut self, from: SectionRef, field: &Relocation, offset: u64) {
        match (self.program.place(from.object, field.target), field.target) {
            (Place::Undefined, Target::Symbol(symbol)) => {
                let symbol = SymbolRef { object: from.object, symbol };
                if self.reported.insert(&self.program.symbol(symbol).name) {
                    self.reach.undefined.push(LinkError::Undefined(symbol, (from, offset)));
                }
            }
            (place, _) => self.visit(place),
        }
    }

    fn visit(&mut self, place: Place) {
        match place {
            Place::In(id, _) if !self.reach.is_live(id) => {
                self.reach.live[id.object][id.section.0 as usize] = true;
                self.pending.push(id);
            }
            Place::Imported(import) => _ = self.reach.imports.insert(import),
            Place::Fact(index) if self.seen_facts.insert(index) => {
                let program = self.program;
                if let Fact::Start(name) | Fact::End(name) = &program.facts[index] {
                    let members = program.sections().filter(|(_, section)| section.name == *name);
                    members.for_each(|(id, _)| self.visit(Place::In(id, 0)));
                }
            }
            _ => {}
        }
    }
}
