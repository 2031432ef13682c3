//! The assembler under the name `nasm`, for build systems: NASM's flags, defaults and statuses.

pub mod arguments;

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::{SystemTime, UNIX_EPOCH};

use polyemu_assembler::nasm::{self, Format, Settings};
use polyemu_diagnostics::{Diagnostic, SourceMap};

use crate::failure::{Failure, Outcome};
use crate::output::{self, FileKind, MessageArgs};
use arguments::{Arguments, Task, quote_for_make};

/// Build systems look for its first three words.
const VERSION: &str =
    concat!("NASM version 2.16.01 compatible: polyemu ", env!("CARGO_PKG_VERSION"), "\n");

const HELP: &str = "Usage: nasm [OPTIONS] SOURCE

polyemu's assembler for 64-bit code, with NASM's command line.

  -f bin|elf64           the format of the output [default: bin]
  -o FILE                where to write [default: NAME or NAME.o]
  -l FILE                also write a listing
  -g, -F dwarf           add line information
  -O0, -O1, -Ox          how far numbers and jumps are shortened [default: -Ox]
  -I DIR                 look for included files in DIR
  -D NAME[=TEXT], -U NAME, -P FILE, --before LINE, --pragma TEXT
                         define, undefine, include or say something first
  --prefix, --suffix, --lprefix, --lsuffix TEXT
                         add to the names of global, or of other, symbols
  -w+CLASS, -w-CLASS, -w+error[=CLASS]
                         show a class of warnings, hide it, or make it an error
  -E                     only preprocess
  -M, -MG                only list dependencies; -MG allows missing files
  -MD [FILE], -MF FILE   also write dependencies to FILE
  -MT NAME, -MQ NAME     their target, as it is or quoted; -MP adds empty rules
  -s, -Z FILE            send messages to stdout, or to FILE
  @FILE, -@ FILE         read more arguments: each word, or each line
  --host-env             let the source read the environment and the clock
  --no-line              ignore %line
  -v, -h                 show the version, or this text
";

/// Acts as NASM if the program was started through a link or copy with that name.
pub fn execute_if_named() -> Option<Outcome> {
    let words: Vec<_> = std::env::args_os().collect();
    Path::new(words.first()?).file_stem().filter(|name| name.eq_ignore_ascii_case("nasm"))?;
    Some(polyemu_diagnostics::with_deep_stack(|| {
        crate::heap::reserve();
        execute(&words[1..])
    }))
}

/// Gives `settings` the date if SOURCE_DATE_EPOCH is set, and the whole host if `reads_host`.
pub fn admit_host(settings: &mut Settings, reads_host: bool) -> Result<(), Failure> {
    let text = |it: OsString| it.to_string_lossy().into_owned();
    let now = || SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |it| it.as_secs() as i64);
    settings.time = match std::env::var_os("SOURCE_DATE_EPOCH")
        .map(text)
        .filter(|it| !it.is_empty())
    {
        Some(epoch) => Some(epoch.parse().map_err(|_| {
            Failure::error(format!("SOURCE_DATE_EPOCH is `{epoch}`; expected seconds since 1970"))
        })?),
        None => reads_host.then(now),
    };
    let variables = || std::env::vars_os().map(|(name, value)| (text(name), text(value))).collect();
    settings.environment = reads_host.then(variables);
    Ok(())
}

/// The arguments in NASMENV. Unless it starts with `-`, its first character parts them.
fn standing_arguments() -> Vec<String> {
    let text = std::env::var("NASMENV").unwrap_or_default();
    let separator = text.chars().next().filter(|&first| first != '-').unwrap_or(' ');
    text.split(separator).map(String::from).collect()
}

fn execute(words: &[OsString]) -> Outcome {
    let text = |word: &OsString| {
        word.to_str()
            .map(String::from)
            .ok_or_else(|| Failure::error(format!("{} is not UTF-8", word.display())))
    };
    let words = words.iter().map(text).collect::<Result<Vec<_>, _>>()?;
    let mut arguments =
        arguments::parse([standing_arguments(), words].concat()).map_err(Failure::error)?;
    admit_host(&mut arguments.settings, arguments.reads_host)?;
    match (arguments.task, &arguments.source) {
        (Task::ShowVersion, _) => output::print(VERSION)?,
        (Task::ShowHelp, _) => output::print(HELP)?,
        (_, None) => return Err(Failure::error("no input file is given; see `nasm -h`")),
        (_, Some(source)) => {
            Job { arguments: &arguments, source, sources: SourceMap::new() }.run()?
        }
    }
    Ok(0)
}

struct Job<'a> {
    arguments: &'a Arguments,
    source: &'a Path,
    sources: SourceMap,
}

impl Job<'_> {
    fn run(&mut self) -> Result<(), Failure> {
        let Arguments { task, options, settings, dependencies, .. } = self.arguments;
        let file = polyemu_api::Build::read(&mut self.sources, self.source);
        let included = if *task == Task::Assemble {
            let assembled = file
                .and_then(|file| nasm::assemble_with(&mut self.sources, file, options, settings));
            let assembled = self.report(assembled, |it| &it.assembly.warnings)?;
            self.write(assembled)?
        } else {
            let read =
                file.and_then(|file| nasm::preprocess(&mut self.sources, file, options, settings));
            let read = self.report(read, |it| &it.warnings)?;
            if *task == Task::Preprocess {
                let path = self.arguments.output.as_deref().unwrap_or("-".as_ref());
                output::write_file(path, read.text.as_bytes(), FileKind::Data)?;
            }
            read.dependencies
        };
        let path = match (&dependencies.file, *task) {
            (Some(file), _) => file.clone(),
            (None, Task::ListDependencies) => "-".into(),
            (None, _) if dependencies.are_wanted => self.output().with_added_extension("d"),
            (None, _) => return Ok(()),
        };
        output::write_file(&path, self.rule(&included).as_bytes(), FileKind::Data)
    }

    /// Tells of the errors, or else of the warnings.
    fn report<T>(
        &self,
        result: Result<T, Vec<Diagnostic>>,
        warnings: fn(&T) -> &[Diagnostic],
    ) -> Result<T, Failure> {
        let diagnostics = result.as_ref().map_or_else(Vec::as_slice, warnings);
        if let Some(path) = &self.arguments.messages {
            let text: String =
                diagnostics.iter().map(|it| it.render(&self.sources, false)).collect();
            output::write_file(path, text.as_bytes(), FileKind::Text)?;
        } else {
            MessageArgs::default().print(&self.sources, diagnostics);
        }
        result.map_err(|_| Failure::silent(1))
    }

    /// Gives the files that were included.
    fn write(&self, mut assembled: nasm::Output) -> Result<Vec<PathBuf>, Failure> {
        let (path, included) = (self.output(), std::mem::take(&mut assembled.dependencies));
        output::check(&path)?;
        if let Some(listing) = &self.arguments.listing {
            output::write_file(listing, assembled.assembly.listing.as_bytes(), FileKind::Text)?;
        }
        let bytes = match self.arguments.options.format {
            Format::Bin => assembled.assembly.flat,
            Format::Elf64 => assembled.into_elf().map_err(Failure::error)?,
        };
        output::write_file(&path, &bytes, FileKind::Data).map(|()| included)
    }

    fn output(&self) -> PathBuf {
        let extension = if self.arguments.options.format == Format::Bin { "" } else { "o" };
        let beside = Some(self.source.with_extension(extension)).filter(|it| it != self.source);
        self.arguments.output.clone().or(beside).unwrap_or("nasm.out".into())
    }

    /// For `make`.
    fn rule(&self, included: &[PathBuf]) -> String {
        let name = |path: &Path| quote_for_make(&path.to_string_lossy());
        let dependencies = &self.arguments.dependencies;
        let target = dependencies.target.clone().unwrap_or_else(|| name(&self.output()));
        let paths = [self.source].into_iter().chain(included.iter().map(PathBuf::as_path));
        let names: Vec<_> = paths.map(name).collect();
        let phony = names
            .iter()
            .filter(|_| dependencies.adds_phony_targets)
            .map(|it| format!("{it} :\n\n"));
        format!("{target} : {}\n\n{}", names.join(" "), String::from_iter(phony))
    }
}
