//! L2: its settings, and the emulator on which its compile-time code runs.

mod host;

use std::io::{self, Write};
use std::sync::{Arc, Mutex};

use polyemu_diagnostics::{Diagnostic, FileId, SourceMap};
use polyemu_emulator::{Machine, Stop, Until};
use polyemu_l2::Session;

use crate::{Errors, Options, Unit};
use host::Emulator;

#[derive(Clone, Debug, Default)]
pub struct L2Settings {
    /// Its `include_dirs` and `defines` come from [`Options`].
    pub front_end: polyemu_l2::Options,
    /// `--ct-run-main`.
    pub run_main: bool,
    /// Takes what compile-time code prints, which then has no input. Without one it has the
    /// compiler's own standard streams.
    pub transcript: Option<Transcript>,
}

/// Collects output: give a clone to [`L2Settings`], and `take` from the original.
#[derive(Clone, Debug, Default)]
pub struct Transcript(Arc<Mutex<Vec<u8>>>);

impl Transcript {
    pub fn take(&self) -> Vec<u8> {
        std::mem::take(&mut self.0.lock().expect("no writer panics"))
    }
}

impl Write for Transcript {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.lock().expect("no writer panics").write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn front_end_options(options: &Options) -> polyemu_l2::Options {
    let (include_dirs, defines) = (options.include_dirs.clone(), options.defines.clone());
    polyemu_l2::Options { include_dirs, defines, ..options.l2.front_end.clone() }
}

pub(crate) fn translate(
    sources: &mut SourceMap,
    file: FileId,
    options: &Options,
    unit: &mut Unit,
) -> Result<(), Errors> {
    for name in listed_libraries(sources, file).map_err(|error| vec![error])? {
        unit.libraries.add_library(&name).map_err(|error| vec![error])?;
    }
    let host = Box::new(Emulator::new(sources.folder(), options, false));
    let compiled =
        polyemu_l2::compile(sources, file, &front_end_options(options), host, &mut unit.module)?;
    unit.objects.push(compiled.object);
    unit.warnings.extend(compiled.warnings);
    unit.main_run = (options.l2.run_main && !compiled.ran_main).then(|| options.clone());
    Ok(())
}

/// The `libs` of `NAME.meta.json` beside the source.
fn listed_libraries(sources: &mut SourceMap, file: FileId) -> Result<Vec<String>, Diagnostic> {
    let path = sources.file(file).path().map(|path| path.with_extension("meta.json"));
    let Some(path) = path.filter(|path| path.is_file()) else { return Ok(Vec::new()) };
    let id = sources.load(&path)?;
    let meta = sources.file(id);
    let libraries = serde_json::from_str::<serde_json::Value>(meta.text()).and_then(|mut meta| {
        let listed = meta.get_mut("libs").map(serde_json::Value::take);
        serde_json::from_value::<Option<Vec<String>>>(listed.unwrap_or_default())
    });
    let explain = |error| Diagnostic::unplaced(format!("cannot read {}: {error}", meta.name()));
    Ok(libraries.map_err(explain)?.unwrap_or_default())
}

/// `--ct-run-main`: runs the executable in the emulator, as compile-time code is run.
pub(crate) fn run_main(
    executable: &[u8],
    sources: &SourceMap,
    options: &Options,
) -> Result<(), Errors> {
    let config = Emulator::new(sources.folder(), options, false).config();
    let mut machine = Machine::load(executable, config)
        .map_err(|error| vec![Diagnostic::unplaced(format!("cannot run `main`: {error}"))])?;
    // Nobody watches a run that goes into a transcript, so nobody would stop an endless one.
    let limit = options.l2.transcript.as_ref().map(|_| options.l2.front_end.step_limit);
    if machine.run(&Until { instructions: limit, ..Until::default() }, &mut ()) == Stop::Limit {
        let error = Diagnostic::unplaced("`main` ran past the limit on compile-time steps");
        return Err(vec![error.help("--ct-steps raises it")]);
    }
    Ok(())
}

/// A session for the REPL. Like [`crate::build`], it needs a deep stack.
pub fn l2_session(options: &Options) -> Result<Session, Errors> {
    let host = Emulator::new("".as_ref(), options, true);
    Session::new(&front_end_options(options), Box::new(host))
}
