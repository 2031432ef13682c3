//! `polyemu asm`: NASM sources to an executable, an object or raw bytes.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use clap::builder::{EnumValueParser, PossibleValue, TypedValueParser};
use clap::error::ErrorKind;
use clap::{Arg, Args, Command, ValueEnum};
use polyemu_assembler::link;
use polyemu_assembler::nasm::{self, Optimisation, Output};
use polyemu_diagnostics::{Diagnostic, SourceMap};
use polyemu_driver::Errors;

use super::nasm::{admit_host, arguments};
use crate::failure::{Failure, Outcome};
use crate::output::{self, FileKind, MessageArgs};

#[derive(Clone, Copy, Default, PartialEq, ValueEnum)]
enum Format {
    /// An ELF64 executable, linked from all the files
    #[default]
    Exe,
    /// An object file for gcc, ld or a later `polyemu asm`
    Elf64,
    /// Raw bytes, at the address of `org`
    Bin,
}

/// Has advice for those who follow a 32-bit tutorial.
#[derive(Clone)]
struct FormatParser;

impl TypedValueParser for FormatParser {
    type Value = Format;

    fn parse_ref(
        &self,
        command: &Command,
        flag: Option<&Arg>,
        value: &OsStr,
    ) -> Result<Format, clap::Error> {
        if let Some(Err(advice)) =
            value.to_str().filter(|it| matches!(*it, "elf" | "elf32")).map(arguments::format)
        {
            return Err(clap::Error::raw(ErrorKind::InvalidValue, advice + "\n"));
        }
        EnumValueParser::new().parse_ref(command, flag, value)
    }

    fn possible_values(&self) -> Option<Box<dyn Iterator<Item = PossibleValue> + '_>> {
        Some(Box::new(Format::value_variants().iter().filter_map(Format::to_possible_value)))
    }
}

/// Assemble 64-bit NASM sources, and link them
#[derive(Args)]
#[command(after_help = "Examples:
  polyemu asm examples/hello.asm -o hello
  polyemu asm examples/hello.asm -f elf64 --listing hello.lst")]
pub struct AsmArgs {
    /// Sources (- is standard input), and .o, .a or .so files to link with them
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,

    /// Where to write; - is standard output [default: a.out, NAME.o or NAME.bin]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,

    /// What to write
    #[arg(short, long, value_enum, default_value_t, value_parser = FormatParser)]
    format: Format,

    /// Also write each line with its offset and bytes to FILE; - is standard output
    #[arg(long, value_name = "FILE")]
    listing: Option<PathBuf>,

    /// Accepted as in NASM; line information is always written
    #[arg(short = 'g', hide = true)]
    debug: bool,

    /// Accepted as in NASM
    #[arg(short = 'F', value_parser = ["dwarf"], hide = true)]
    debug_format: Option<String>,

    /// Look for `%include` and `incbin` files in DIR
    #[arg(short = 'I', short_alias = 'i', long = "include", value_name = "DIR")]
    include_dirs: Vec<PathBuf>,

    /// Define a single-line macro
    #[arg(short = 'D', short_alias = 'd', value_name = "NAME[=TEXT]")]
    defines: Vec<String>,

    /// Include FILE before each source
    #[arg(short = 'P', value_name = "FILE")]
    preincludes: Vec<String>,

    /// Show (+CLASS) or hide (-CLASS) warnings, or make them errors (+error, +error=CLASS)
    #[arg(short = 'w', short_alias = 'W', value_name = "CONTROL", allow_hyphen_values = true)]
    warnings: Vec<String>,

    /// Shorten nothing (0), only numbers (1), or jumps too (x)
    #[arg(short = 'O', value_name = "LEVEL", default_value = "x", value_parser = arguments::optimisation)]
    optimisation: Optimisation,

    /// Let the sources read the environment and the clock
    #[arg(long)]
    host_env: bool,

    /// Link a library: a name such as `z`, or a .so, .a or .o file
    #[arg(short = 'l', value_name = "LIB")]
    libraries: Vec<String>,

    /// Look for libraries in DIR
    #[arg(short = 'L', value_name = "DIR")]
    library_dirs: Vec<PathBuf>,

    /// Take the system's libraries from DIR, which stands in for `/`
    #[arg(long, value_name = "DIR")]
    sysroot: Option<PathBuf>,

    #[command(flatten)]
    messages: MessageArgs,
}

pub fn execute(mut args: AsmArgs) -> Outcome {
    // NASM's own flag for the listing is `-l`.
    if let Some(index) = args.libraries.iter().position(|name| name.ends_with(".lst")) {
        args.listing = Some(args.libraries.remove(index).into());
    }
    if args.format != Format::Exe && !args.libraries.is_empty() {
        return Err(Failure::usage(
            "-l names a library, which only -f exe links; for a listing, use --listing",
        ));
    }
    let (binaries, paths): (Vec<_>, Vec<_>) =
        args.files.iter().map(PathBuf::as_path).partition(|path| is_binary(path));
    if args.format != Format::Exe && (paths.len() != 1 || !binaries.is_empty()) {
        return Err(Failure::usage("-f elf64 and -f bin take one source; only -f exe links files"));
    }
    let mut sources = SourceMap::new();
    let assemblies = args.assemble(&mut sources, &paths)?;
    let listing: String = assemblies.iter().map(|it| it.assembly.listing.as_str()).collect();

    let bytes = args.messages.or_report(&sources, args.combine(assemblies, &binaries, &sources))?;
    let (default, kind) = match args.format {
        Format::Exe => ("a.out".into(), FileKind::Executable),
        Format::Elf64 => (beside(paths[0], "o"), FileKind::Data),
        Format::Bin => (beside(paths[0], "bin"), FileKind::Data),
    };
    let path = args.output.clone().unwrap_or(default);
    output::check(&path)?;
    if let Some(path) = &args.listing {
        output::write_file(path, listing.as_bytes(), FileKind::Text)?;
    }
    output::write_file(&path, &bytes, kind)?;
    Ok(0)
}

impl AsmArgs {
    /// Goes on after a file in error, to report on all of them.
    fn assemble(&self, sources: &mut SourceMap, paths: &[&Path]) -> Result<Vec<Output>, Failure> {
        let options = nasm::Options {
            format: if self.format == Format::Bin {
                nasm::Format::Bin
            } else {
                nasm::Format::Elf64
            },
            include_dirs: self.include_dirs.clone(),
            defines: self.defines.clone(),
            listing: self.listing.is_some(),
            implicit_extern: false,
        };
        let mut settings = nasm::Settings::default();
        settings.prelude = self.preincludes.iter().map(|file| arguments::inclusion(file)).collect();
        settings.warnings.clone_from(&self.warnings);
        (settings.optimisation, settings.asks_for_debug_data) = (self.optimisation, self.debug);
        admit_host(&mut settings, self.host_env)?;
        let assemble = |path: &&Path| {
            let output = polyemu_api::Build::read(sources, path)
                .and_then(|file| nasm::assemble_with(sources, file, &options, &settings));
            let output = self.messages.or_report(sources, output)?;
            self.messages.print(sources, &output.assembly.warnings);
            Ok(output)
        };
        paths.iter().map(assemble).collect::<Vec<_>>().into_iter().collect()
    }

    fn combine(
        &self,
        mut assemblies: Vec<Output>,
        binaries: &[&Path],
        sources: &SourceMap,
    ) -> Result<Vec<u8>, Errors> {
        match self.format {
            Format::Bin => Ok(assemblies.remove(0).assembly.flat),
            Format::Elf64 => assemblies
                .remove(0)
                .into_elf()
                .map_err(|error| vec![Diagnostic::unplaced(error.to_string())]),
            Format::Exe => {
                let options = polyemu_driver::Options {
                    libraries: self.libraries.clone(),
                    library_dirs: self.library_dirs.clone(),
                    sysroot: self.sysroot.clone(),
                    ..Default::default()
                };
                let mut libraries = polyemu_driver::libraries(sources, &options)?;
                for path in binaries {
                    libraries.add_file(path).map_err(|error| vec![error])?;
                }
                let objects =
                    assemblies.into_iter().map(|output| Ok(output.into_assembly()?.object));
                let objects = objects.collect::<Result<_, Errors>>()?;
                link::link(
                    objects,
                    &libraries,
                    &link::Options { implicit_c_library: true },
                    sources,
                )
            }
        }
    }
}

fn is_binary(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
    [".o", ".obj", ".a", ".so"].iter().any(|ending| name.ends_with(ending)) || name.contains(".so.")
}

fn beside(source: &Path, extension: &str) -> PathBuf {
    (if source == Path::new("-") { Path::new("a") } else { source }).with_extension(extension)
}
