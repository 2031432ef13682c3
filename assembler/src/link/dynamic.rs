//! What the dynamic loader reads: needed libraries, symbols with their versions, and relocations.

use elf::abi::*;
use indexmap::{IndexMap, IndexSet};
use polyemu_isa::dwarf;
use polyemu_isa::elf::{Record, SymbolEntry, SymbolTable, relocation_entry};
use polyemu_isa::object::{Binding, RelocationKind, Section, SectionKind};

use super::frames;
use super::layout::output_name;
use super::libraries::Library;
use super::reach::{Reach, is_run_at_start_or_exit};
use super::symbols::{Fact, Import, Place, Program, SectionRef};
use super::tables::{Builder, SLOT_SIZE, Slot, StandIn, Tables};

const INTERPRETER: &[u8] = b"/lib64/ld-linux-x86-64.so.2\0";
const RELA_SIZE: u64 = 24;

struct Dynamic<'a> {
    builder: &'a mut Builder,
    program: &'a mut Program,
    /// In the order of their symbols, which follow the null symbol.
    imports: IndexMap<Import, Option<StandIn>>,
    symbols: SymbolTable,
    tags: Vec<(i64, Place)>,
}

/// Returns [`Tables::versioned_libraries`].
pub(super) fn add_sections(
    builder: &mut Builder,
    program: &mut Program,
    reach: &Reach,
    tables: &Tables,
) -> u32 {
    dwarf::describe(&mut builder.object, |_| true);
    let all = reach.sections(&*program).map(|(_, section)| section);
    let index_size = frames::index_size(all.chain(&builder.object.sections));
    builder.add(table(frames::INDEX_SECTION, 4, vec![0; index_size]));
    builder.add(table(".interp", 1, INTERPRETER.to_vec()));

    let imports = with_aliases(program, reach, tables);
    let mut dynamic =
        Dynamic { builder, program, imports, symbols: Default::default(), tags: vec![] };
    let file_names = dynamic.needed_libraries();
    let versioned_libraries = dynamic.versions(&file_names, reach.exports.len());
    dynamic.symbols(reach);
    dynamic.relocations(tables);
    dynamic.arrays(reach);
    dynamic.finish();
    versioned_libraries
}

fn table(name: &str, alignment: u64, data: Vec<u8>) -> Section {
    Section { data, ..Section::new(name, SectionKind::READ_ONLY, alignment) }
}

/// A library must find a copied variable under each of its names, such as `environ` and `__environ`.
fn with_aliases(
    program: &Program,
    reach: &Reach,
    tables: &Tables,
) -> IndexMap<Import, Option<StandIn>> {
    let stand_in = |&import: &Import| (import, tables.stand_ins.get(&import).copied());
    let mut imports: IndexMap<_, _> = reach.imports.iter().map(stand_in).collect();
    for (&import, &copy) in tables.stand_ins.iter().filter(|it| matches!(it.1, StandIn::Copy(_))) {
        let copied = program.export(import).1;
        for (export, other) in program.libraries.shared(import.library).exports.values().enumerate()
        {
            if (other.address, other.kind) == (copied.address, copied.kind) {
                imports.insert(Import { export, ..import }, Some(copy));
            }
        }
    }
    imports
}

impl Dynamic<'_> {
    fn number(&mut self, tag: i64, value: u64) {
        self.tags.push((tag, Place::Absolute(value)));
    }

    fn section(&mut self, tag: i64, section: Section) {
        self.tags.push((tag, Place::In(self.builder.add(section), 0)));
    }

    /// Returns the offset of each library's name among the strings.
    fn needed_libraries(&mut self) -> IndexMap<usize, u32> {
        let (mut names, mut folders) = (IndexMap::new(), IndexSet::new());
        for (index, library) in self.program.libraries.libraries.iter().enumerate() {
            if let Library::Shared { library, as_needed } = library
                && (!as_needed || self.imports.keys().any(|import| import.library == index))
            {
                names.insert(index, self.symbols.strings.add(&library.name));
                folders.extend(library.folder.clone());
            }
        }
        names.values().for_each(|&name| self.number(DT_NEEDED, name.into()));
        if !folders.is_empty() {
            let path = self.symbols.strings.add(&Vec::from_iter(folders).join(":"));
            self.number(DT_RUNPATH, path.into());
        }
        names
    }

    fn versions(&mut self, file_names: &IndexMap<usize, u32>, export_count: usize) -> u32 {
        const ENTRY_SIZE: u32 = 16;
        let mut needs: IndexMap<usize, IndexMap<&str, u16>> = IndexMap::new();
        let (mut of_symbols, mut count) = (vec![], VER_NDX_GLOBAL);
        of_symbols.u16(VER_NDX_LOCAL);
        for &import in self.imports.keys() {
            let version = self.program.export(import).1.version.as_deref().map(|version| {
                *needs.entry(import.library).or_default().entry(version).or_insert_with(|| {
                    count += 1;
                    count
                })
            });
            of_symbols.u16(version.unwrap_or(VER_NDX_GLOBAL));
        }
        (0..export_count).for_each(|_| _ = of_symbols.u16(VER_NDX_GLOBAL));

        let mut list = vec![];
        let step = |index: usize, count: usize, size: u32| if index + 1 < count { size } else { 0 };
        for (index, (library, versions)) in needs.iter().enumerate() {
            let size = ENTRY_SIZE * (1 + versions.len() as u32);
            list.u16(VER_NEED_CURRENT).u16(versions.len() as u16).u32(file_names[library]);
            list.u32(ENTRY_SIZE).u32(step(index, needs.len(), size));
            for (index, (name, &number)) in versions.iter().enumerate() {
                list.u32(elf::hash::sysv_hash(name.as_bytes())).u16(0).u16(number);
                list.u32(self.symbols.strings.add(name)).u32(step(
                    index,
                    versions.len(),
                    ENTRY_SIZE,
                ));
            }
        }
        let libraries = needs.len() as u32;
        if libraries > 0 {
            self.section(DT_VERSYM, table(".gnu.version", 2, of_symbols));
            self.section(DT_VERNEED, table(".gnu.version_r", 8, list));
            self.number(DT_VERNEEDNUM, libraries.into());
        }
        libraries
    }

    fn symbols(&mut self, reach: &Reach) {
        // For each symbol: its name's hash, its address, and the section that it is defined in.
        let mut added: Vec<(u32, Option<Place>, Option<SectionRef>)> = vec![];
        let mut add = |entry: SymbolEntry, place, section| {
            self.symbols.add(entry);
            added.push((elf::hash::sysv_hash(entry.name.as_bytes()), place, section));
        };
        for (&import, &stand_in) in &self.imports {
            let (name, export) = self.program.export(import);
            let (binding, kind) = (Binding::Global, export.kind);
            let entry = SymbolEntry { name, binding, kind, section: SHN_UNDEF, value: 0, size: 0 };
            match stand_in {
                Some(StandIn::Copy(copy)) => {
                    add(
                        SymbolEntry { size: export.size, ..entry },
                        Some(Place::In(copy, 0)),
                        Some(copy),
                    );
                }
                Some(StandIn::Stub { section, is_address_taken: true }) => {
                    add(entry, Some(Place::In(section, 0)), None);
                }
                _ => add(entry, None, None),
            }
        }
        for &id in &reach.exports {
            let place = self.program.place_of(id);
            let section = if let Place::In(section, _) = place { Some(section) } else { None };
            add(SymbolEntry::new(self.program.symbol(id), SHN_ABS, 0), Some(place), section);
        }

        let SymbolTable { entries, strings, .. } = std::mem::take(&mut self.symbols);
        let mut symbols = table(".dynsym", 8, entries);
        for (start, &(_, place, section)) in
            (1..).map(|index| index * SymbolEntry::SIZE).zip(&added)
        {
            let index = section.map(|section| self.program.fact(Fact::Index(section)));
            let fields = [
                (SymbolEntry::SECTION_OFFSET, RelocationKind::Absolute16, index),
                (SymbolEntry::VALUE_OFFSET, RelocationKind::Absolute64, place),
            ];
            for (offset, kind, place) in fields {
                symbols
                    .relocations
                    .extend(place.map(|it| self.builder.field(start + offset, kind, it)));
            }
        }
        let hashes: Vec<u32> = added.iter().map(|symbol| symbol.0).collect();
        self.section(DT_HASH, table(".hash", 8, hash_table(&hashes)));
        self.section(DT_SYMTAB, symbols);
        self.number(DT_SYMENT, SymbolEntry::SIZE);
        self.number(DT_STRSZ, strings.0.len() as u64);
        self.section(DT_STRTAB, table(".dynstr", 1, strings.0));
    }

    fn relocations(&mut self, tables: &Tables) {
        let (mut data, mut jumps) = (table(".rela.dyn", 8, vec![]), table(".rela.plt", 8, vec![]));
        let mut add = |table: &mut Section, kind, import: Import, place| {
            let symbol =
                self.imports.get_index_of(&import).expect("reached imports have symbols") + 1;
            table.relocations.push(self.builder.field(
                table.size(),
                RelocationKind::Absolute64,
                place,
            ));
            relocation_entry(&mut table.data, 0, kind, symbol as u32, 0);
        };
        for (index, &slot) in (0..).zip(&tables.slots) {
            let place = Place::In(tables.got, index * SLOT_SIZE);
            match slot {
                Slot::Jump(import) => add(&mut jumps, R_X86_64_JUMP_SLOT, import, place),
                Slot::Address(Place::Imported(it)) => add(&mut data, R_X86_64_GLOB_DAT, it, place),
                Slot::ThreadOffset(Place::Imported(it)) => {
                    add(&mut data, R_X86_64_TPOFF64, it, place)
                }
                Slot::Address(_) | Slot::ThreadOffset(_) => {}
            }
        }
        for (&import, &stand_in) in &tables.stand_ins {
            if let StandIn::Copy(copy) = stand_in {
                add(&mut data, R_X86_64_COPY, import, Place::In(copy, 0));
            }
        }
        if data.size() > 0 {
            self.number(DT_RELAENT, RELA_SIZE);
            self.number(DT_RELASZ, data.size());
            self.section(DT_RELA, data);
        }
        if jumps.size() > 0 {
            self.tags.push((DT_PLTGOT, Place::In(tables.got, 0)));
            self.number(DT_PLTREL, DT_RELA as u64);
            self.number(DT_PLTRELSZ, jumps.size());
            self.section(DT_JMPREL, jumps);
        }
    }

    fn arrays(&mut self, reach: &Reach) {
        let arrays = reach.sections(self.program).filter(|it| is_run_at_start_or_exit(it.1));
        let names: IndexSet<String> = arrays.map(|it| output_name(&it.1.name).to_owned()).collect();
        for name in names {
            let (start, size) = match name.as_str() {
                ".preinit_array" => (DT_PREINIT_ARRAY, DT_PREINIT_ARRAYSZ),
                ".init_array" => (DT_INIT_ARRAY, DT_INIT_ARRAYSZ),
                _ => (DT_FINI_ARRAY, DT_FINI_ARRAYSZ),
            };
            self.tags.push((start, self.program.fact(Fact::Start(name.clone()))));
            self.tags.push((size, self.program.fact(Fact::Size(name))));
        }
    }

    fn finish(mut self) {
        self.number(DT_DEBUG, 0);
        self.number(DT_FLAGS, DF_BIND_NOW as u64);
        self.number(DT_FLAGS_1, DF_1_NOW as u64);
        self.number(DT_NULL, 0);
        let mut section = Section::new(".dynamic", SectionKind::DATA, 8);
        for (tag, value) in self.tags {
            section.data.u64(tag as u64);
            section.relocations.push(self.builder.field(
                section.size(),
                RelocationKind::Absolute64,
                value,
            ));
            section.data.u64(0);
        }
        self.builder.add(section);
    }
}

/// The System V hash table of the symbols that follow the null symbol.
fn hash_table(hashes: &[u32]) -> Vec<u8> {
    let (mut buckets, mut chain) = (vec![0; hashes.len() | 1], vec![0]);
    for (symbol, &hash) in (1..).zip(hashes) {
        let bucket = hash as usize % buckets.len();
        chain.push(std::mem::replace(&mut buckets[bucket], symbol));
    }
    let sizes = [buckets.len() as u32, chain.len() as u32];
    sizes.into_iter().chain(buckets).chain(chain).flat_map(u32::to_le_bytes).collect()
}
