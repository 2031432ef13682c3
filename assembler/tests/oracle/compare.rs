//! Runs both assemblers.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;
use std::process::Command;

use polyemu_assembler::nasm::{self, Assembly, Format, Options};
use polyemu_diagnostics::SourceMap;

/// The output, if there is any, and the messages.
pub fn run_nasm(source: &Path, format: &str) -> (Option<Vec<u8>>, String) {
    let scratch = tempfile::tempdir().unwrap();
    let path = scratch.path().join("out");
    let mut nasm = Command::new("nasm");
    nasm.args(["-f", format, "-o"]).arg(&path).arg(source).current_dir(source.parent().unwrap());
    let output = nasm.output().expect("nasm is installed");
    let bytes = output.status.success().then(|| fs::read(path).unwrap());
    (bytes, String::from_utf8_lossy(&output.stderr).into_owned())
}

pub fn assemble(source: &Path, format: Format) -> Assembly {
    let mut sources = SourceMap::new();
    let file = sources.load(source).unwrap();
    nasm::assemble_file(&mut sources, file, &Options { format, ..Options::default() })
        .unwrap_or_else(|errors| panic!("{}", errors[0].render(&sources, false)))
}

/// For each line: NASM's bytes, or none if it refuses the line or must cut a value short.
pub fn nasm_lines(lines: &[String]) -> Vec<Option<Vec<u8>>> {
    let scratch = tempfile::tempdir().unwrap();
    let path = scratch.path().join("lines.asm");
    let mut kept: BTreeMap<usize, &String> = lines.iter().enumerate().collect();
    loop {
        // Each line is followed by its length, so that the output can be cut up from its end.
        let row = |index| match kept.get(&index) {
            Some(line) => format!("l{index}: {line}\ndb $ - l{index}\n"),
            None => "\n\n".to_owned(),
        };
        fs::write(&path, format!("bits 64\n{}", String::from_iter((0..lines.len()).map(row))))
            .unwrap();
        let (bytes, messages) = run_nasm(&path, "bin");
        let before = kept.len();
        for message in messages.lines().filter(|it| it.contains("error") || it.contains("overflow"))
        {
            let number = message.split("lines.asm:").nth(1).and_then(|it| it.split(':').next());
            kept.remove(&(number.expect(message).parse::<usize>().unwrap() / 2 - 1));
        }
        if kept.len() == before {
            let mut bytes = bytes.expect(&messages);
            let mut results = vec![None; lines.len()];
            for &index in kept.keys().rev() {
                let length = bytes.pop().unwrap() as usize;
                results[index] = Some(bytes.split_off(bytes.len() - length));
            }
            return results;
        }
    }
}

pub fn our_line(line: &str) -> Result<Vec<u8>, String> {
    let mut sources = SourceMap::new();
    let file = sources.add("line.asm", format!("bits 64\n{line}"));
    let options = Options { format: Format::Bin, ..Options::default() };
    let assembly = nasm::assemble_file(&mut sources, file, &options);
    assembly.map(|assembly| assembly.flat).map_err(|errors| errors[0].message.clone())
}
