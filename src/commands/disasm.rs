//! `polyemu disasm`: machine code as NASM text.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, BufWriter, Read, Write};
use std::path::{Path, PathBuf};

use clap::Args;
use polyemu_diagnostics::{FileId, ReadError, SourceMap, closest};
use polyemu_isa::disasm::{Code, Error, Options};
use polyemu_isa::symbols::SourceLine;

use crate::failure::{Failure, Outcome};
use crate::output;
use crate::program::BuildFlags;

const MAX_FILE_BYTES: u64 = 1 << 30;

/// Disassemble an ELF file, a source file's build, or raw bytes
#[derive(Args)]
#[command(after_help = "Examples:
  polyemu disasm examples/fibonacci.turbo --symbol main --source
  polyemu disasm /bin/true
  printf '\\x31\\xc0\\xc3' | polyemu disasm - --base 0x1000")]
pub struct DisasmArgs {
    /// An executable, library or object, a source file to build, or raw code; - is standard input
    file: PathBuf,

    /// Only the function NAME; may be repeated
    #[arg(short, long = "symbol", visible_alias = "function", value_name = "NAME")]
    symbols: Vec<String>,

    /// Show the source lines, if the file has line information
    #[arg(short = 'S', long, visible_alias = "lines")]
    source: bool,

    /// Leave out the bytes of each instruction
    #[arg(long)]
    no_bytes: bool,

    /// Take the file as raw code, whatever it looks like
    #[arg(long)]
    raw: bool,

    /// The address of the first byte of raw code [default: 0]
    #[arg(long, value_name = "ADDRESS", value_parser = address)]
    base: Option<u64>,

    #[command(flatten)]
    flags: BuildFlags,
}

fn address(text: &str) -> Result<u64, std::num::ParseIntError> {
    text.strip_prefix("0x").map_or_else(|| text.parse(), |hex| u64::from_str_radix(hex, 16))
}

pub fn execute(args: DisasmArgs) -> Outcome {
    let name = args.file.display().to_string();
    let refused =
        |why: &dyn std::fmt::Display| Failure::error(format!("cannot disassemble {name}: {why}"));
    let bytes = match args.flags.language_of(&args.file).ok().filter(|_| !args.raw) {
        Some(_) => args.flags.program(&args.file)?.bytes().to_vec(),
        None => read(&args.file)
            .map_err(|cause| Failure::error(ReadError { name: name.clone(), cause }))?,
    };
    let code = if args.raw || !bytes.starts_with(b"\x7fELF") {
        Code::from_raw(bytes, args.base.unwrap_or(0))
    } else if args.base.is_some() {
        return Err(Failure::usage("an ELF file has its own addresses; --base needs --raw"));
    } else {
        Code::from_elf(bytes)
    };
    let code = code.map_err(|error| refused(&error))?;

    let mut texts = Texts {
        beside: args.file.parent().unwrap_or(Path::new("")),
        sources: SourceMap::new(),
        files: HashMap::new(),
    };
    let mut source = |line: &SourceLine| texts.line(line);
    let options = Options {
        symbols: &args.symbols,
        hide_bytes: args.no_bytes,
        source: args.source.then_some(&mut source),
    };
    let mut out = BufWriter::new(output::stdout());
    match code.list(options, &mut out).and_then(|()| Ok(out.flush()?)) {
        Ok(()) => Ok(0),
        Err(Error::Write(error)) => Err(Failure::printing(error)),
        Err(ref error @ Error::NoSuchSymbol(ref symbol)) => {
            let names = code.names();
            let meant = closest(symbol, names.iter().map(String::as_str));
            let hint = meant.map(|meant| format!("; did you mean `{meant}`?")).unwrap_or_default();
            Err(refused(&format!("{error}{hint}")))
        }
    }
}

fn read(path: &Path) -> io::Result<Vec<u8>> {
    let too_large = || io::Error::other(format!("it is larger than {} GiB", MAX_FILE_BYTES >> 30));
    // A stream's size shows only as it is read.
    let input: Box<dyn Read> = match path == Path::new("-") {
        true => Box::new(io::stdin()),
        false if path.metadata()?.len() > MAX_FILE_BYTES => return Err(too_large()),
        false => Box::new(File::open(path)?),
    };
    let mut bytes = vec![];
    if input.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes)? as u64 > MAX_FILE_BYTES {
        return Err(too_large());
    }
    Ok(bytes)
}

/// The source files that line tables name, looked for here and beside the program.
struct Texts<'a> {
    beside: &'a Path,
    sources: SourceMap,
    files: HashMap<String, Option<FileId>>,
}

impl Texts<'_> {
    fn line(&mut self, line: &SourceLine) -> Option<String> {
        let id = self.files.entry(line.file.clone()).or_insert_with(|| {
            let named = Path::new(&line.file);
            let paths =
                [named.to_owned(), self.beside.join(named), self.beside.join(named.file_name()?)];
            self.sources.load(paths.iter().find(|path| path.is_file())?).ok()
        });
        let file = self.sources.file((*id)?);
        Some(file.text()[file.line_range(line.line)].to_owned())
    }
}
