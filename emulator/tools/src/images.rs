//! From an address in a process to a function and a source line, by way of the ELF files that
//! are mapped there.

use std::fmt::Write;
use std::ops::Range;
use std::rc::Rc;
use std::sync::Arc;

use polyemu_emulator::{Image, Machine};
use polyemu_isa::symbols::{Inlined, SourceLine, Symbols};
use rustc_hash::FxHashMap;

use crate::text::printable;

/// An ELF file, read once however many processes map it.
pub struct Object {
    /// The last part of its path.
    pub name: String,
    pub symbols: Symbols,
    pub bytes: Arc<[u8]>,
}

#[derive(Clone)]
pub struct Mapping {
    pub object: Rc<Object>,
    pub bias: u64,
    pub addresses: Range<u64>,
}

/// The function that holds an address.
pub struct Function {
    pub name: String,
    /// Empty outside all files.
    pub object: String,
    /// In memory; `None` if nothing tells where functions begin and end.
    pub addresses: Option<Range<u64>>,
}

#[derive(Default)]
pub struct Images {
    objects: Vec<Rc<Object>>,
    processes: FxHashMap<u32, Vec<Mapping>>,
}

impl Images {
    /// What is mapped now. Later changes come from an observer's callbacks.
    pub fn of(machine: &Machine) -> Images {
        let mut images = Images::default();
        for process in machine.threads().iter().map(|thread| thread.process) {
            machine.images(process).iter().for_each(|image| images.add(process, image));
        }
        images
    }

    pub fn add(&mut self, process: u32, image: &Image) {
        let known = self.objects.iter().find(|object| object.bytes == image.bytes).cloned();
        let object = known.unwrap_or_else(|| {
            let object = Rc::new(Object {
                name: printable(image.path.rsplit('/').next().unwrap_or_default()),
                symbols: Symbols::with_debug_file(Arc::clone(&image.bytes), installed_debug_file),
                bytes: Arc::clone(&image.bytes),
            });
            self.objects.push(Rc::clone(&object));
            object
        });
        let (mappings, new) = (self.processes.entry(process).or_default(), &image.addresses);
        mappings.retain(|old| old.addresses.end <= new.start || new.end <= old.addresses.start);
        mappings.push(Mapping { object, bias: image.bias, addresses: new.clone() });
    }

    pub fn fork(&mut self, parent: u32, child: u32) {
        let mappings = self.processes.get(&parent).cloned().unwrap_or_default();
        self.processes.insert(child, mappings);
    }

    pub fn forget(&mut self, process: u32) {
        self.processes.remove(&process);
    }

    /// Every file that was ever mapped.
    pub fn objects(&self) -> &[Rc<Object>] {
        &self.objects
    }

    pub fn mappings(&self) -> impl Iterator<Item = &Mapping> {
        self.processes.values().flatten()
    }

    pub fn space(&self, process: u32) -> Space<'_> {
        Space(self.processes.get(&process).map_or(&[], Vec::as_slice))
    }
}

/// Distributions keep the symbols of their stripped libraries here.
fn installed_debug_file(build_id: &[u8]) -> Option<Vec<u8>> {
    let (first, rest) = build_id.split_first()?;
    let mut path = format!("/usr/lib/debug/.build-id/{first:02x}/");
    rest.iter().try_for_each(|byte| write!(path, "{byte:02x}")).ok()?;
    std::fs::read(path + ".debug").ok()
}

/// The files of one process. Every name that it gives is safe to print on a terminal.
#[derive(Clone, Copy)]
pub struct Space<'a>(&'a [Mapping]);

impl<'a> Space<'a> {
    pub fn mapping(self, address: u64) -> Option<&'a Mapping> {
        self.0.iter().find(|mapping| mapping.addresses.contains(&address))
    }

    fn symbols(self, address: u64) -> Option<(&'a Symbols, u64)> {
        let mapping = self.mapping(address)?;
        Some((&mapping.object.symbols, address.wrapping_sub(mapping.bias)))
    }

    pub fn function(self, address: u64) -> Function {
        let Some(Mapping { object, bias, .. }) = self.mapping(address) else {
            return Function { name: "(anonymous)".into(), object: String::new(), addresses: None };
        };
        let in_file = address.wrapping_sub(*bias);
        let (name, addresses) = if let Some(symbol) = object.symbols.function_at(in_file) {
            (printable(&symbol.name()), Some(symbol.addresses.clone()))
        } else if let Some(addresses) = object.symbols.unnamed_function_at(in_file) {
            (format!("({} {:#x})", object.name, addresses.start), Some(addresses))
        } else {
            (format!("({})", object.name), None)
        };
        let addresses = addresses.map(|range| in_memory(&range, *bias));
        Function { name, object: object.name.clone(), addresses }
    }

    pub fn address_of(self, label: &str) -> Option<u64> {
        self.0.iter().find_map(|mapping| {
            let found = mapping.object.symbols.labels().iter().find(|it| it.raw_name == label)?;
            Some(found.addresses.start.wrapping_add(mapping.bias))
        })
    }

    /// `symbol+0x1c`, for code or data.
    pub fn label(self, address: u64) -> Option<String> {
        let (symbols, address) = self.symbols(address)?;
        Some(printable(&symbols.label_at(address)?.name_of(address)))
    }

    /// The label, or failing that the offset into the file's image.
    pub fn position(self, address: u64) -> String {
        let in_file = |mapping: &Mapping| {
            format!("{}+{:#x}", mapping.object.name, address.wrapping_sub(mapping.bias))
        };
        self.label(address).or_else(|| self.mapping(address).map(in_file)).unwrap_or("?".into())
    }

    pub fn line(self, address: u64) -> Option<SourceLine> {
        let (symbols, address) = self.symbols(address)?;
        symbols.line_at(address).map(printable_line)
    }

    /// Outermost first.
    pub fn inlined(self, address: u64) -> Vec<Inlined> {
        let calls = self.symbols(address).map(|(symbols, address)| symbols.inlined_at(address));
        let clean = |Inlined { callee, call_site }| Inlined {
            callee: printable(&callee),
            call_site: call_site.map(printable_line),
        };
        calls.into_iter().flatten().map(clean).collect()
    }
}

fn printable_line(line: SourceLine) -> SourceLine {
    SourceLine { file: printable(&line.file), ..line }
}

pub fn in_memory(addresses: &Range<u64>, bias: u64) -> Range<u64> {
    addresses.start.wrapping_add(bias)..addresses.end.wrapping_add(bias)
}
