//! A program on its way from a front end to the linker.

use polyemu_assembler::link::{self, Libraries};
use polyemu_diagnostics::{Diagnostic, SourceMap};
use polyemu_ir::{Module, OptLevel};
use polyemu_isa::object::Object;

use crate::{Errors, timed};

/// What a front end fills in.
pub struct Unit {
    /// The source file's name, as it goes into the executable.
    name: String,
    pub(crate) module: Module,
    /// Code that is assembled already.
    pub(crate) objects: Vec<Object>,
    /// Starts as what `-l` names.
    pub(crate) libraries: Libraries,
    pub(crate) link_options: link::Options,
    pub warnings: Vec<Diagnostic>,
}

impl Unit {
    pub(crate) fn new(name: String, libraries: Libraries) -> Unit {
        let (module, link_options) = Default::default();
        Unit { name, module, objects: Vec::new(), libraries, link_options, warnings: Vec::new() }
    }

    pub fn optimise(mut self, level: OptLevel) -> Optimised {
        timed("optimiser", || polyemu_ir::optimise(&mut self.module, level));
        Optimised(self)
    }
}

/// A [`Unit`] that is ready for the back end.
pub struct Optimised(Unit);

impl Optimised {
    /// The IR as text.
    pub fn ir(&self) -> String {
        self.0.module.to_string()
    }

    /// The control-flow graphs, in Graphviz's language.
    pub fn dot(&self) -> String {
        self.0.module.to_dot()
    }

    /// Generates the code, and gives it with the objects that the front end handed over.
    fn objects(&mut self, sources: &SourceMap) -> Vec<Object> {
        let Unit { name, module, objects, .. } = &mut self.0;
        let compiled = (!module.functions.is_empty())
            .then(|| timed("back end", || polyemu_backend::compile(module, sources)))
            .map(|object| Object { name: name.clone(), ..object });
        compiled.into_iter().chain(objects.drain(..)).collect()
    }

    /// The bytes of the executable.
    pub fn link(mut self, sources: &SourceMap) -> Result<Vec<u8>, Errors> {
        let objects = self.objects(sources);
        timed("linker", || link::link(objects, &self.0.libraries, &self.0.link_options, sources))
    }
}
