//! The symbol table, boiled down to one name and one extent for each place.

use elf::abi;
use elf::string_table::StringTable;
use elf::symbol::SymbolTable;

use super::{Symbol, unnamed};
use crate::elf::{ElfFile, open};

struct Entry {
    symbol: Symbol,
    is_sized: bool,
    is_typed: bool,
    is_local: bool,
}

impl Entry {
    /// Of several names for one place, the least is the one that people know: `malloc` rather than
    /// `__libc_malloc`.
    fn obscurity(&self) -> impl Ord + '_ {
        let name = &self.symbol.raw_name;
        let underscores = name.bytes().take_while(|&byte| byte == b'_').count();
        (!self.is_sized, !self.is_typed, underscores, self.is_local, name.len(), name)
    }

    fn place(&self) -> (u64, u16) {
        (self.symbol.addresses.start, self.symbol.section)
    }

    /// Whether this only marks a spot in `function`, the one before it.
    fn is_part_of(&self, function: &Entry) -> bool {
        let (name, outer) = (&self.symbol.raw_name, &function.symbol);
        if self.symbol.section != outer.section {
            return false;
        }
        if function.is_sized {
            return !self.is_sized && self.symbol.addresses.start < outer.addresses.end;
        }
        let local_part = name.strip_prefix(&outer.raw_name).unwrap_or(name);
        !self.is_typed && local_part.starts_with('.')
    }
}

/// The labels, the functions, and the starts of the functions that have no type.
pub fn read(
    file: &ElfFile,
    find_debug_file: impl FnOnce(&[u8]) -> Option<Vec<u8>>,
) -> (Vec<Symbol>, Vec<Symbol>, Vec<u64>) {
    let full_table = |file: &ElfFile| entries(file, file.symbol_table().ok()??);
    let separate_table = || full_table(&open(&find_debug_file(build_id(file)?)?).ok()?);
    let exported = || entries(file, file.dynamic_symbol_table().ok()??);
    let mut all = full_table(file).or_else(separate_table).or_else(exported).unwrap_or_default();
    let stub = |symbol| Entry { symbol, is_sized: true, is_typed: true, is_local: true };
    all.extend(unnamed::linkage_stubs(file).into_iter().flatten().map(stub));
    all.sort_by(|a, b| a.place().cmp(&b.place()).then_with(|| a.obscurity().cmp(&b.obscurity())));
    all.dedup_by_key(|entry| entry.place());

    let mut functions: Vec<&Entry> = Vec::new();
    for entry in all.iter().filter(|entry| entry.symbol.is_code) {
        if !functions.last().is_some_and(|function| entry.is_part_of(function)) {
            functions.push(entry);
        }
    }
    let untyped = functions.iter().filter(|it| !it.is_typed).map(|it| it.symbol.addresses.start);
    (bounded(&all.iter().collect::<Vec<_>>()), bounded(&functions), untyped.collect())
}

/// Ends each symbol without a size at the next one.
fn bounded(entries: &[&Entry]) -> Vec<Symbol> {
    let bound = |(index, entry): (usize, &&Entry)| {
        let mut symbol = entry.symbol.clone();
        if let Some(next) = entries.get(index + 1).map(|next| &next.symbol)
            && !entry.is_sized
            && next.section == symbol.section
        {
            symbol.addresses.end = symbol.addresses.end.min(next.addresses.start);
        }
        symbol
    };
    entries.iter().enumerate().map(bound).collect()
}

type Table<'a> = (SymbolTable<'a, elf::endian::LittleEndian>, StringTable<'a>);

fn entries(file: &ElfFile, (symbols, names): Table) -> Option<Vec<Entry>> {
    let sections = file.section_headers()?;
    let entry = |symbol: elf::symbol::Symbol| {
        let kind = symbol.st_symtype();
        let section = sections.get(symbol.st_shndx.into()).ok()?;
        let has = |flag| section.sh_flags & u64::from(flag) != 0;
        let name = String::from_utf8_lossy(names.get_raw(symbol.st_name as usize).ok()?);
        let is_place = !matches!(kind, abi::STT_SECTION | abi::STT_FILE | abi::STT_TLS);
        let is_sized = symbol.st_size > 0;
        let (start, size) = match is_sized {
            true => (symbol.st_value, symbol.st_size),
            false => (section.sh_addr, section.sh_size),
        };
        let addresses = symbol.st_value..start.saturating_add(size);
        let is_wanted =
            is_place && has(abi::SHF_ALLOC) && !name.is_empty() && !addresses.is_empty();
        is_wanted.then(|| Entry {
            symbol: Symbol {
                raw_name: without_version(&name).to_owned(),
                addresses,
                section: symbol.st_shndx,
                is_code: has(abi::SHF_EXECINSTR) && kind != abi::STT_OBJECT,
            },
            is_sized,
            is_typed: kind != abi::STT_NOTYPE,
            is_local: symbol.st_bind() == abi::STB_LOCAL,
        })
    };
    Some(symbols.iter().filter_map(entry).collect())
}

/// An `@` alone proves nothing: NASM's `..@1.loop` and Forth's `c@` are whole names.
fn without_version(name: &str) -> &str {
    let is_version = |text: &str| text.starts_with(char::is_uppercase) && text.contains('_');
    match name.split_once('@') {
        Some((bare, version)) if is_version(version.trim_start_matches('@')) => bare,
        _ => name,
    }
}

fn build_id<'a>(file: &ElfFile<'a>) -> Option<&'a [u8]> {
    let header = file.section_header_by_name(".note.gnu.build-id").ok()??;
    file.section_data_as_notes(&header).ok()?.find_map(|note| match note {
        elf::note::Note::GnuBuildId(id) => Some(id.0),
        _ => None,
    })
}
