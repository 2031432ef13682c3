//! The inputs of a link that come from files: objects, archives and shared libraries.

use std::path::Path;
use std::sync::Arc;

use object::read::archive::ArchiveFile;
use polyemu_diagnostics::Diagnostic;
use polyemu_isa::elf::{self as format, FormatError};
use polyemu_isa::object::{Binding, Definition, Object};
use rustc_hash::FxHashMap;

use super::script;
use super::search::{Found, Search};
use super::shared::SharedLibrary;

const DEEPEST_SCRIPT: usize = 4;

/// Earlier libraries win over later ones. Otherwise their order does not matter.
#[derive(Clone, Debug, Default)]
pub struct Libraries {
    pub(super) search: Search,
    names: Vec<String>,
    /// Linked whether or not anything refers to them.
    pub(super) objects: Vec<Object>,
    pub(super) libraries: Vec<Library>,
}

#[derive(Clone, Debug)]
pub(super) enum Library {
    Archive(Arc<Archive>),
    Shared { library: Arc<SharedLibrary>, as_needed: bool },
}

#[derive(Debug)]
pub(super) struct Archive {
    /// Each member's name for messages, and its bytes.
    members: Vec<(String, Vec<u8>)>,
    pub member_of: FxHashMap<String, usize>,
}

impl Libraries {
    pub fn new(search: Search) -> Libraries {
        Libraries { search, ..Libraries::default() }
    }

    /// Adds what `-l name` means: `m`, `libm.so.6`, or the path of a `.so`, `.a` or `.o` file.
    pub fn add_library(&mut self, name: &str) -> Result<(), Diagnostic> {
        self.load(self.search.find(name)?, false, 0)?;
        self.names.push(name.to_owned());
        Ok(())
    }

    /// What [`Libraries::add_library`] has added.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// Adds a `.so`, `.a` or `.o` file.
    pub fn add_file(&mut self, path: &Path) -> Result<(), Diagnostic> {
        self.load(Found { path: path.into(), is_system: false }, false, 0)
    }

    /// Whether any of the files defines the global symbol `name`.
    pub fn exports(&self, name: &str) -> bool {
        self.objects.iter().any(|object| defined_globals(object).any(|global| global == name))
            || self.libraries.iter().any(|library| match library {
                Library::Archive(archive) => archive.member_of.contains_key(name),
                Library::Shared { library, .. } => library.exports.contains_key(name),
            })
    }

    pub(super) fn symbol_names(&self) -> Vec<&str> {
        let mut names = vec![];
        for library in &self.libraries {
            match library {
                Library::Archive(archive) => names.extend(archive.member_of.keys()),
                Library::Shared { library, .. } => names.extend(library.exports.keys()),
            }
        }
        names.into_iter().map(String::as_str).collect()
    }

    /// Code from other compilers takes the C library for granted.
    pub(super) fn has_foreign_code(&self) -> bool {
        !(self.objects.is_empty() && self.libraries.is_empty())
    }

    /// Adds libc, and libm if there is one, to be used only as far as they are needed.
    pub(super) fn add_c_library(&mut self) -> Result<(), Diagnostic> {
        self.load(self.search.find("c")?, true, 0)?;
        self.search.find("m").map_or(Ok(()), |found| self.load(found, true, 0))
    }

    pub(super) fn shared(&self, index: usize) -> &SharedLibrary {
        match &self.libraries[index] {
            Library::Shared { library, .. } => library,
            Library::Archive(_) => unreachable!("imports come from shared libraries"),
        }
    }

    fn load(&mut self, found: Found, as_needed: bool, depth: usize) -> Result<(), Diagnostic> {
        let name = found.path.to_string_lossy().replace(std::path::MAIN_SEPARATOR, "/");
        let unusable = |cause: FormatError| cannot_link(&name, cause);
        let bytes = read_regular_file(&self.search.on_disk(&found.path)).map_err(unusable)?;
        if bytes.starts_with(b"!<") {
            let archive = Archive::read(&name, &bytes).map_err(unusable)?;
            self.libraries.push(Library::Archive(Arc::new(archive)));
        } else if let Some(inputs) = str::from_utf8(&bytes).ok().and_then(script::parse) {
            if depth == DEEPEST_SCRIPT {
                return Err(unusable(FormatError(
                    "linker scripts lead on to each other without end".into(),
                )));
            }
            for input in inputs {
                let found =
                    self.search.find(input.name.strip_prefix("-l").unwrap_or(input.name))?;
                self.load(found, as_needed || input.as_needed, depth + 1)?;
            }
        } else {
            let file = format::open(&bytes).map_err(unusable)?;
            if file.ehdr.e_type == elf::abi::ET_DYN {
                let library = SharedLibrary::read(&file).map_err(unusable)?;
                self.add_shared(library, &name, found.is_system, as_needed);
            } else {
                self.objects.push(format::read_relocatable(&name, &bytes).map_err(unusable)?);
            }
        }
        Ok(())
    }

    fn add_shared(&mut self, mut new: SharedLibrary, path: &str, is_system: bool, optional: bool) {
        let (folder, file_name) = path.rsplit_once('/').unwrap_or((".", path));
        if new.name.is_empty() {
            new.name = file_name.to_owned();
        }
        new.folder = (!is_system).then(|| folder.to_owned());
        for known in &mut self.libraries {
            if let Library::Shared { library, as_needed } = known
                && library.name == new.name
            {
                return *as_needed &= optional;
            }
        }
        self.libraries.push(Library::Shared { library: Arc::new(new), as_needed: optional });
    }
}

impl Archive {
    fn read(name: &str, bytes: &[u8]) -> Result<Archive, FormatError> {
        let damaged = |error| FormatError(format!("it is a damaged archive ({error})"));
        let file = ArchiveFile::parse(bytes).map_err(damaged)?;
        if file.is_thin() {
            return Err(FormatError("it is a thin archive; name its members instead".into()));
        }
        let mut archive = Archive { members: vec![], member_of: FxHashMap::default() };
        for member in file.members() {
            let member = member.map_err(damaged)?;
            let data = member.data(bytes).map_err(damaged)?;
            // The members' own tables serve as the index, which an archive need not have.
            if let Ok(Some((symbols, strings))) =
                format::open(data).and_then(|it| Ok(it.symbol_table()?))
            {
                let is_offered = |symbol: &elf::symbol::Symbol| {
                    !symbol.is_undefined() && symbol.st_bind() != elf::abi::STB_LOCAL
                };
                for symbol in symbols.iter().filter(is_offered) {
                    let name = strings.get(symbol.st_name as usize)?.to_owned();
                    archive.member_of.entry(name).or_insert(archive.members.len());
                }
            }
            let member_name = format!("{name}({})", String::from_utf8_lossy(member.name()));
            archive.members.push((member_name, data.to_vec()));
        }
        Ok(archive)
    }

    pub fn member(&self, index: usize) -> Result<Object, Diagnostic> {
        let (name, bytes) = &self.members[index];
        format::read_relocatable(name, bytes).map_err(|cause| cannot_link(name, cause))
    }
}

fn defined_globals(object: &Object) -> impl Iterator<Item = &str> {
    let defined = object.symbols.iter().filter(|symbol| symbol.definition != Definition::Undefined);
    defined.filter(|symbol| symbol.binding != Binding::Local).map(|symbol| symbol.name.as_str())
}

fn read_regular_file(path: &Path) -> Result<Vec<u8>, FormatError> {
    if path.exists() && !path.is_file() {
        return Err(FormatError("it is not a regular file".into()));
    }
    polyemu_diagnostics::note_input(path);
    std::fs::read(path).map_err(|error| FormatError(error.to_string()))
}

fn cannot_link(name: &str, cause: FormatError) -> Diagnostic {
    Diagnostic::unplaced(format!("cannot link {name}: {cause}"))
}
