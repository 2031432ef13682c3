//! The names and source lines of addresses in any ELF file.
//!
//! Addresses are the file's own: subtract the load bias first. Reading never fails, since a
//! program with damaged or missing tables can still be run; what cannot be read is unknown.

mod demangle;
mod lines;
mod table;
mod unnamed;
mod unwind;
mod variables;

use std::cell::OnceCell;
use std::fmt;
use std::ops::Range;
use std::sync::Arc;

pub use demangle::demangle;
pub use unwind::{Caller, FrameRegisters};
pub use variables::{LiveFrame, LiveVariable};

use crate::elf::open;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Symbol {
    /// As the file spells it, without a version such as `@GLIBC_2.2.5`.
    pub raw_name: String,
    /// A label without a size reaches to the next symbol, or to the end of its section.
    pub addresses: Range<u64>,
    /// The index of its section, which tells apart the symbols of a relocatable file.
    pub section: u16,
    pub is_code: bool,
}

impl Symbol {
    /// The name as the source spells it.
    pub fn name(&self) -> String {
        demangle(&self.raw_name)
    }

    /// `name`, or `name+0x1c`.
    pub fn name_of(&self, address: u64) -> String {
        match address.wrapping_sub(self.addresses.start) {
            0 => self.name(),
            offset => format!("{}+{offset:#x}", self.name()),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct SourceLine {
    /// Absolute, if the compiler recorded its folder.
    pub file: String,
    /// From 1.
    pub line: u32,
}

impl fmt::Display for SourceLine {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}:{}", self.file, self.line)
    }
}

/// A call that the compiler replaced by its callee's body.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Inlined {
    /// Demangled.
    pub callee: String,
    pub call_site: Option<SourceLine>,
}

/// The tables of one file. DWARF is parsed on demand, a compilation unit at a time.
pub struct Symbols {
    bytes: Arc<[u8]>,
    labels: Vec<Symbol>,
    functions: Vec<Symbol>,
    /// The starts of those that the table gives no type.
    untyped: Vec<u64>,
    unwound: OnceCell<Vec<Range<u64>>>,
    dwarf: OnceCell<Option<lines::Dwarf>>,
    unwinder: OnceCell<Option<unwind::Unwinder>>,
}

impl Symbols {
    pub fn read(bytes: impl Into<Arc<[u8]>>) -> Symbols {
        Symbols::with_debug_file(bytes, |_| None)
    }

    /// If the file is stripped, `find` is given its build id and may answer with the separate
    /// debug file, whose symbol table then stands in.
    pub fn with_debug_file(
        bytes: impl Into<Arc<[u8]>>,
        find: impl FnOnce(&[u8]) -> Option<Vec<u8>>,
    ) -> Symbols {
        let bytes = bytes.into();
        let (labels, functions, untyped) =
            open(&bytes).map(|file| table::read(&file, find)).unwrap_or_default();
        let (unwound, dwarf, unwinder) = Default::default();
        Symbols { bytes, labels, functions, untyped, unwound, dwarf, unwinder }
    }

    /// Code and data by address, with one name for each place. PLT entries are `NAME@plt`.
    pub fn labels(&self) -> &[Symbol] {
        &self.labels
    }

    /// The code by address. Labels inside a function, such as NASM's `main.loop`, are left out.
    pub fn functions(&self) -> &[Symbol] {
        &self.functions
    }

    /// The nearest label at or before `address` that reaches it.
    pub fn label_at(&self, address: u64) -> Option<&Symbol> {
        covering(&self.labels, address, |label| &label.addresses).or(self.function_at(address))
    }

    pub fn function_at(&self, address: u64) -> Option<&Symbol> {
        covering(&self.functions, address, |function| &function.addresses)
    }

    /// The extent of the function at `address` by the unwind data, which stripping leaves in.
    pub fn unnamed_function_at(&self, address: u64) -> Option<Range<u64>> {
        let read = || open(&self.bytes).ok().and_then(|file| unnamed::unwound_ranges(&file));
        let ranges = self.unwound.get_or_init(|| read().unwrap_or_default());
        covering(ranges, address, |range| range).cloned()
    }

    /// Whether a function has neither a type nor unwind data, as compilers give theirs.
    pub fn is_bare_label(&self, function: &Symbol) -> bool {
        self.untyped.binary_search(&function.addresses.start).is_ok()
            && self.unnamed_function_at(function.addresses.start).is_none()
    }

    /// Where the instruction came from; inside inlined code, that is the callee's line.
    pub fn line_at(&self, address: u64) -> Option<SourceLine> {
        lines::line_at(self.dwarf()?, address)
    }

    /// The inlined calls that `address` lies in, outermost first.
    pub fn inlined_at(&self, address: u64) -> Vec<Inlined> {
        self.dwarf().map(|dwarf| lines::inlined_at(dwarf, address)).unwrap_or_default()
    }

    /// The stretches of `addresses` that have a source line, in order within each unit.
    pub fn line_ranges(&self, addresses: Range<u64>) -> Vec<Range<u64>> {
        self.dwarf().map(|dwarf| lines::ranges(dwarf, addresses)).unwrap_or_default()
    }

    /// The rows of the line table in `addresses`: a stretch of code, its file and its line.
    pub fn line_rows(
        &self,
        addresses: Range<u64>,
    ) -> impl Iterator<Item = (Range<u64>, &str, u32)> {
        self.dwarf().into_iter().flat_map(move |dwarf| lines::rows(dwarf, addresses.clone()))
    }

    /// The line that names the function at `address`, where it is defined.
    pub fn declared_line(&self, address: u64) -> Option<u32> {
        lines::declared_line(self.dwarf()?, address)
    }

    /// The caller of a frame that is at `address`, if the file tells. `word` reads memory.
    pub fn caller(
        &self,
        address: u64,
        frame: &FrameRegisters,
        word: &dyn Fn(u64) -> Option<u64>,
    ) -> Option<Caller> {
        self.unwinder
            .get_or_init(|| unwind::Unwinder::load(&self.bytes))
            .as_ref()?
            .caller(address, frame, word)
    }

    /// The variables that the code at `address` can see.
    pub fn variables(&self, address: u64, frame: &LiveFrame) -> Vec<LiveVariable> {
        self.dwarf().and_then(|dwarf| variables::visible(dwarf, address, frame)).unwrap_or_default()
    }

    /// For messages: `main+0x1c (main.c:12)`, or as much of that as is known.
    pub fn describe(&self, address: u64) -> Option<String> {
        let name = self.function_at(address).map(|function| function.name_of(address));
        match (name, self.line_at(address)) {
            (Some(name), Some(line)) => Some(format!("{name} ({line})")),
            (name, line) => name.or(line.map(|line| line.to_string())),
        }
    }

    fn dwarf(&self) -> Option<&lines::Dwarf> {
        self.dwarf.get_or_init(|| lines::load(&self.bytes)).as_ref()
    }
}

/// `items` are sorted by their start.
fn covering<T>(items: &[T], address: u64, range: impl Fn(&T) -> &Range<u64>) -> Option<&T> {
    let before = items.partition_point(|item| range(item).start <= address);
    items[..before].last().filter(|item| address < range(item).end)
}
