//! A program on its way from a front end to the linker.

use std::collections::HashMap;

use polyemu_assembler::link::{self, Libraries};
use polyemu_diagnostics::{Diagnostic, SourceFile, SourceMap};
use polyemu_ir::{Module, OptLevel};
use polyemu_isa::object::{Object, Section, SectionKind};
use tracing::info_span;

use crate::{Errors, L2Setup, MainRun, Options, l2};

/// Stands in the first line of [`Optimised::assembly`], and tells that from a person's text.
pub const ASSEMBLY_MARK: &str = "as compiled by polyemu.";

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
    /// Set if linking is to run the program too, in the emulator, for `--ct-run-main`.
    pub main_run: Option<Options>,
    /// The table of `--macro-profile`.
    pub macro_profile: Option<String>,
    pub(crate) l2_setup: L2Setup,
    keeps_unused: bool,
    /// The debug data names the sources by their absolute paths.
    pub has_absolute_paths: bool,
}

impl Unit {
    pub(crate) fn new(name: String, libraries: Libraries) -> Unit {
        let (module, objects, link_options, warnings, main_run, l2_setup) = Default::default();
        Unit {
            name,
            module,
            objects,
            libraries,
            link_options,
            warnings,
            main_run,
            l2_setup,
            macro_profile: None,
            keeps_unused: false,
            has_absolute_paths: false,
        }
    }

    /// The control-flow graphs, in Graphviz's language. They are those of `-O0`, where each function
    /// of the source still has its own.
    pub fn dot(&self) -> String {
        let mut module = self.module.clone();
        polyemu_ir::optimise(&mut module, OptLevel::O0);
        module.to_dot()
    }

    /// Keeps the functions that nothing calls, so that coverage can show them.
    pub fn keep_unused_functions(&mut self) {
        self.keeps_unused = true;
        let module = &mut self.module;
        let mut table = polyemu_ir::Data::read_only("rt.ALL_FUNCTIONS", []);
        for id in module.functions.ids().filter(|&id| module[id].body.is_some()) {
            table.push_pointer(id, 0);
        }
        if !module.functions.is_empty() {
            module.add_data(polyemu_ir::Data { linkage: polyemu_ir::Linkage::Export, ..table });
        }
    }

    /// gdb runs a script in this section, if the user trusts the executable's folder.
    pub(crate) fn embed_printers(&mut self) {
        let mut section = Section::new(".debug_gdb_scripts", SectionKind::UNLOADED, 1);
        (section.data, section.retained) =
            (format!("\x04polyemu\n{}\0", crate::PRINTERS).into(), true);
        self.objects.push(Object { sections: vec![section], ..Object::default() });
    }

    /// Whether a `flags` line of the source asks for no executable.
    pub fn omits_executable(&self) -> bool {
        self.l2_setup.features.omits_executable
    }

    /// The default level gives way to that of a `flags` line.
    pub fn optimise(mut self, level: OptLevel) -> Optimised {
        let level = match (level, self.l2_setup.features.level) {
            (OptLevel::O2, Some(0)) => OptLevel::O0,
            (OptLevel::O2, Some(1)) => OptLevel::O1,
            _ => level,
        };
        info_span!("optimiser", ?level).in_scope(|| polyemu_ir::optimise(&mut self.module, level));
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

    /// Turns the module into the first of the objects, unless that has been done.
    fn generate(&mut self, sources: &SourceMap) {
        let Unit { name, module, objects, .. } = &mut self.0;
        if !module.functions.is_empty() {
            let module = std::mem::take(module);
            let span = info_span!("back end", functions = module.functions.len());
            let object = span.in_scope(|| polyemu_backend::compile(&module, sources));
            objects.insert(0, Object { name: name.clone(), ..object });
        }
    }

    /// The whole program as NASM text. This uses up the IR.
    pub fn assembly(&mut self, sources: &SourceMap) -> String {
        self.generate(sources);
        let files: HashMap<String, &SourceFile> =
            sources.files().iter().map(|file| (sources.portable_name(file.id()), file)).collect();
        let line = |name: &str, line| files.get(name).map(|it| &it.text()[it.line_range(line)]);
        let Unit { name, objects, libraries, .. } = &self.0;
        let flags: String = libraries.names().iter().map(|name| format!(" -l {name}")).collect();
        let code = polyemu_isa::text::to_nasm(objects, &line);
        format!("; {name}, {ASSEMBLY_MARK} To build it: polyemu asm THIS_FILE{flags}\n{code}")
    }

    /// [`Optimised::assembly`] with only the user's functions. It is for reading, and does not build.
    pub fn own_assembly(&mut self, sources: &SourceMap) -> String {
        self.generate(sources);
        for Object { sections, files, .. } in &mut self.0.objects {
            let is_own = |section: &Section| {
                section
                    .lines
                    .first()
                    .is_some_and(|row| !crate::is_bundled(&files[row.position.file.0 as usize]))
            };
            sections.iter_mut().for_each(|section| section.kind.loaded &= is_own(section));
        }
        let whole = self.assembly(sources);
        let code = whole.find("\nsection ").map_or("", |start| &whole[start..]);
        format!("; {}, without data, libraries and the runtime\n{code}", self.0.name)
    }

    /// The bytes of the executable.
    pub fn link(self, sources: &SourceMap) -> Result<Vec<u8>, Errors> {
        let (bytes, main_run) = self.link_without_running(sources)?;
        main_run.map_or(Ok(()), |run| run.emulate(sources)).map(|()| bytes)
    }

    /// Like [`Optimised::link`], but leaves [`Unit::main_run`] to the caller.
    pub fn link_without_running(
        mut self,
        sources: &SourceMap,
    ) -> Result<(Vec<u8>, Option<MainRun>), Errors> {
        self.generate(sources);
        if self.0.has_absolute_paths {
            let absolute = |file: &SourceFile| {
                Some((sources.portable_name(file.id()), std::path::absolute(file.path()?).ok()?))
            };
            let paths: HashMap<_, _> = sources.files().iter().filter_map(absolute).collect();
            for name in
                self.0.objects.iter_mut().flat_map(|it| it.files.iter_mut().chain([&mut it.name]))
            {
                *name = paths.get(name).map_or(name.clone(), |path| path.to_string_lossy().into());
            }
        }
        let Unit { mut objects, libraries, link_options, main_run, l2_setup, keeps_unused, .. } =
            self.0;
        let sections = objects.iter_mut().flat_map(|object| &mut object.sections);
        sections.for_each(|section| section.retained |= keeps_unused);
        let _span = info_span!("linker", objects = objects.len()).entered();
        let link = |objects| link::link(objects, &libraries, &link_options, sources);
        let variant = main_run.as_ref().and_then(|_| l2::as_run_by_compiler(&objects));
        let (bytes, variant) = (link(objects)?, variant.map(link).transpose()?);
        let main_run = main_run.map(|options| {
            let executable = variant.unwrap_or_else(|| bytes.clone());
            MainRun { executable, options, setup: l2_setup }
        });
        Ok((bytes, main_run))
    }
}
