//! What the linker needs to know of a shared library.

use elf::abi;
use indexmap::IndexMap;
use polyemu_isa::elf::{ElfFile, FormatError, symbol_kind};
use polyemu_isa::object::SymbolKind;
use rustc_hash::FxBuildHasher;

#[derive(Debug, Default)]
pub(super) struct SharedLibrary {
    /// The name by which the dynamic loader finds it.
    pub name: String,
    /// The folder to tell the dynamic loader of, if it is no system library.
    pub folder: Option<String>,
    /// The default version of each symbol.
    pub exports: IndexMap<String, Export, FxBuildHasher>,
    /// What it expects others to define, which may be the executable.
    pub imports: Vec<String>,
}

#[derive(Debug)]
pub(super) struct Export {
    pub kind: SymbolKind,
    pub address: u64,
    pub size: u64,
    pub version: Option<String>,
}

impl SharedLibrary {
    /// The name is empty if the library states none.
    pub fn read(file: &ElfFile) -> Result<SharedLibrary, FormatError> {
        let no_symbols = || FormatError("it has no table of dynamic symbols".into());
        let (symbols, strings) = file.dynamic_symbol_table()?.ok_or_else(no_symbols)?;
        let mut library = SharedLibrary::default();
        for entry in file.dynamic()?.into_iter().flatten() {
            if entry.d_tag == abi::DT_SONAME {
                library.name = strings.get(entry.d_val() as usize)?.to_owned();
            }
        }
        let versions = file.symbol_version_table()?;
        for (index, symbol) in symbols.iter().enumerate() {
            if symbol.st_bind() == abi::STB_LOCAL || symbol.st_shndx == abi::SHN_ABS {
                continue;
            }
            let name = strings.get(symbol.st_name as usize)?.to_owned();
            if symbol.is_undefined() {
                library.imports.push(name);
                continue;
            }
            let definition = versions.as_ref().map(|table| table.get_definition(index));
            let version = match definition.transpose()?.flatten() {
                Some(version) if version.hidden => continue,
                Some(mut version) if version.flags & abi::VER_FLG_BASE == 0 => {
                    version.names.next().transpose()?.map(str::to_owned)
                }
                _ => None,
            };
            let kind = symbol_kind(symbol.st_symtype());
            let export = Export { kind, address: symbol.st_value, size: symbol.st_size, version };
            library.exports.insert(name, export);
        }
        Ok(library)
    }
}
