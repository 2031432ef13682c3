//! The run-time library, as source in the systems dialect (see README.md).
//!
//! A front end loads the libraries of its language, asks for their items by name while it writes
//! its own code, and calls [`Runtime::finish`], which compiles just what has been reached.

mod library;

use polyemu_diagnostics::{Diagnostic, FileId, SourceMap, Span};
use polyemu_ir::{Access, Builder, Data, DataId, FuncId, Module};
use polyemu_turbo::{Support, SystemsLibrary};

pub use library::{Library, source_text};

/// The Python script with which gdb and lldb show the values of Greyalien and SID.
pub const PRINTERS: &str = include_str!("../printers.py");

/// The size of a program's stack, unless its front end supplies another `STACK_BYTES`.
pub const DEFAULT_STACK_BYTES: i64 = 128 << 20;

/// The build-time constants that the user sets.
#[derive(Clone, Copy, Debug, Default)]
pub struct Settings {
    /// Collect garbage at every allocation.
    pub gc_stress: bool,
}

/// Asking for a name that the loaded libraries do not define is a bug, and panics.
pub struct Runtime {
    library: SystemsLibrary,
    /// The files that sites refer to.
    site_files: Vec<FileId>,
    site_field_bits: i64,
}

impl Runtime {
    /// Parses the base library and `libraries`.
    pub fn load(
        sources: &mut SourceMap,
        libraries: &[Library],
        settings: &Settings,
    ) -> Result<Runtime, Vec<Diagnostic>> {
        let files = library::BASE.iter().chain(libraries.iter().flat_map(|named| named.files()));
        let mut library = SystemsLibrary::parse(sources, files.copied(), "rt.")?;
        library.supply_constant("STACK_BYTES", DEFAULT_STACK_BYTES);
        library.supply_constant("FOREIGN_OUTPUT", 0);
        if library.defines("GC_STRESS") {
            library.supply_constant("GC_STRESS", settings.gc_stress.into());
        }
        let site_field_bits = library.constant("SITE_FIELD_BITS");
        Ok(Runtime { library, site_files: Vec::new(), site_field_bits })
    }

    pub fn function(&mut self, module: &mut Module, name: &str) -> FuncId {
        self.library.function(module, name)
    }

    /// A `var` or a table, and the access that reaches it or its first element.
    pub fn global(&mut self, module: &mut Module, name: &str) -> (DataId, Access) {
        self.library.global(module, name)
    }

    /// A constant's value; for a float, its bits.
    pub fn constant(&self, name: &str) -> i64 {
        self.library.constant(name)
    }

    pub fn size_of(&self, structure: &str) -> u64 {
        self.library.size_of(structure)
    }

    /// The access that reaches a field, or its first element, from the struct's address.
    pub fn field(&self, module: &mut Module, structure: &str, name: &str) -> Access {
        self.library.field(module, structure, name)
    }

    /// Says what an `extern fn` is.
    pub fn supply_function(&mut self, name: &str, function: FuncId) {
        self.library.supply(name, function);
    }

    /// Says what an `extern var` or an `extern const` table is.
    pub fn supply_data(&mut self, name: &str, data: DataId) {
        self.library.supply(name, data);
    }

    /// Says what an `extern const` number or truth value is.
    pub fn supply_constant(&mut self, name: &str, value: i64) {
        self.library.supply_constant(name, value);
    }

    /// The number by which run-time errors know the start of `span`.
    pub fn site(&mut self, sources: &SourceMap, span: Span) -> i64 {
        let file =
            self.site_files.iter().position(|&file| file == span.file).unwrap_or_else(|| {
                self.site_files.push(span.file);
                self.site_files.len() - 1
            });
        let (place, bits) = (sources.location(span), self.site_field_bits);
        ((file as i64) << bits | i64::from(place.line)) << bits | i64::from(place.column)
    }

    /// Makes the function being built report a stack overflow at `site`.
    pub fn check_stack(&mut self, module: &mut Module, builder: &mut Builder, site: i64) {
        let site = builder.i64(site);
        builder.check_stack(self.function(module, "fail_stack_overflow"), &[site]);
    }

    /// Adds the entry point, which calls `program_main`, and compiles all that is reached.
    pub fn finish(
        mut self,
        module: &mut Module,
        sources: &SourceMap,
    ) -> Result<(), Vec<Diagnostic>> {
        let mut names = Data::read_only("rt.SITE_FILES", []);
        for &file in &self.site_files {
            let name = sources.portable_name(file) + "\0";
            names.push_pointer(module.string(name.as_bytes()), 0);
        }
        self.supply_data("SITE_FILES", module.add_data(names));
        module.stack_limit = Some(self.global(module, "stack_limit").0);
        self.function(module, "start");
        self.library.emit(module)
    }
}

impl Support for Runtime {
    fn function(&mut self, module: &mut Module, name: &str) -> FuncId {
        Runtime::function(self, module, name)
    }

    fn site(&mut self, sources: &SourceMap, span: Span) -> i64 {
        Runtime::site(self, sources, span)
    }
}
