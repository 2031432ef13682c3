//! Runs both assemblers.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;
use std::process::Command;

use polyemu_assembler::nasm::{self, Format, Optimisation, Options, Settings};
use polyemu_diagnostics::SourceMap;

/// The output, if there is any, and the messages.
pub fn run_nasm(source: &Path, flags: &[&str]) -> (Option<Vec<u8>>, String) {
    let scratch = tempfile::tempdir().unwrap();
    let path = scratch.path().join("out");
    let mut nasm = Command::new("nasm");
    nasm.args(flags).arg("-o").arg(&path).arg(source).current_dir(source.parent().unwrap());
    let output = nasm.output().expect("nasm is installed");
    let bytes = output.status.success().then(|| fs::read(path).unwrap());
    (bytes, String::from_utf8_lossy(&output.stderr).into_owned())
}

pub fn assemble(source: &Path, format: Format, level: Optimisation) -> Vec<u8> {
    let (mut sources, mut settings) = (SourceMap::new(), Settings::default());
    (settings.is_strict, settings.optimisation) = (true, level);
    let file = sources.load(source).unwrap();
    let output = nasm::assemble_with(
        &mut sources,
        file,
        &Options { format, ..Options::default() },
        &settings,
    );
    let output = output
        .unwrap_or_else(|errors| panic!("{}", errors[errors.len() - 1].render(&sources, false)));
    if format == Format::Bin { output.assembly.flat } else { output.into_elf().unwrap() }
}

/// Each line is followed by its length, so that the output can be cut up from its end.
fn row(index: usize, line: &str) -> String {
    format!("l{index}: {line}\ndb $ - l{index}\n")
}

fn last_row(bytes: &mut Vec<u8>) -> Vec<u8> {
    let length = bytes.pop().unwrap() as usize;
    bytes.split_off(bytes.len() - length)
}

/// The lines that NASM takes, each with its bytes.
pub fn nasm_lines(mut lines: Vec<String>) -> Vec<(String, Vec<u8>)> {
    let scratch = tempfile::tempdir().unwrap();
    let path = scratch.path().join("lines.asm");
    loop {
        let rows =
            String::from_iter(lines.iter().enumerate().map(|(index, line)| row(index, line)));
        fs::write(&path, format!("bits 64\n{rows}")).unwrap();
        let (bytes, messages) = run_nasm(&path, &["-fbin"]);
        if let Some(mut bytes) = bytes {
            return lines.into_iter().rev().map(|line| (line, last_row(&mut bytes))).collect();
        }
        let index = |message: &str| {
            let number = message.split("lines.asm:").nth(1).and_then(|it| it.split(':').next());
            number.expect(message).parse::<usize>().unwrap() / 2 - 1
        };
        let refused: BTreeSet<_> =
            messages.lines().filter(|it| !it.contains("warning:")).map(index).collect();
        assert!(!refused.is_empty(), "{messages}");
        let kept = lines.into_iter().enumerate().filter(|(index, _)| !refused.contains(index));
        lines = kept.map(|(_, line)| line).collect();
    }
}

/// Our bytes for each line, or our first error.
pub fn our_lines(lines: &[String]) -> Vec<Result<Vec<u8>, String>> {
    const BATCH: usize = 256;
    if lines.len() > BATCH {
        return lines.chunks(BATCH).flat_map(our_lines).collect();
    }
    let rows = String::from_iter(lines.iter().enumerate().map(|(index, line)| row(index, line)));
    let mut sources = SourceMap::new();
    let file = sources.add("lines.asm", format!("[warning -all]\n{rows}"));
    let options = Options { format: Format::Bin, ..Options::default() };
    match nasm::assemble_file(&mut sources, file, &options) {
        Ok(mut assembly) => {
            let reversed: Vec<_> = lines.iter().map(|_| Ok(last_row(&mut assembly.flat))).collect();
            reversed.into_iter().rev().collect()
        }
        Err(errors) => {
            let index = sources.location(errors[0].span.unwrap()).line as usize / 2 - 1;
            let own = vec![Err(errors[0].message.clone())];
            [our_lines(&lines[..index]), own, our_lines(&lines[index + 1..])].concat()
        }
    }
}
