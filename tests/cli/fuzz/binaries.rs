//! All that reads ELF files: the loader, the symbol reader, the disassembler and the linker.

use std::fs;
use std::path::Path;

use polyemu_assembler::link::{self, Libraries};
use polyemu_diagnostics::SourceMap;
use polyemu_emulator::{Config, Machine, Until};
use polyemu_isa::disasm;
use polyemu_isa::symbols::Symbols;

use super::{Target, mutate};
use crate::random::Random;
use crate::support::{Scratch, project_file};

const THREAD_LOCAL: &str =
    "__thread int n = 3; int table[9]; int main(void) { return n + table[n]; }";

/// What each `polyemu` command writes, given a file of the project.
fn outputs(commands: &[(&[&str], &str)], gcc_flags: &[&str]) -> Vec<Vec<u8>> {
    let scratch = Scratch::with("a.c", THREAD_LOCAL);
    let ours = commands.iter().map(|(command, source)| {
        scratch.polyemu(&[command, &[&project_file(source), "-o", "out"][..]].concat()).succeeds();
        scratch.read("out")
    });
    let mut files: Vec<_> = ours.collect();
    let same_everywhere =
        format!("-ffile-prefix-map={}=.", scratch.path("a.c").parent().unwrap().display());
    scratch
        .run("gcc", &[&["-g", &same_everywhere, "a.c", "-o", "out"], gcc_flags].concat())
        .succeeds();
    files.push(scratch.read("out"));
    files
}

pub struct Executables(Vec<Vec<u8>>);

impl Executables {
    pub fn new() -> Executables {
        let sources = ["tests/asm/pipe.asm", "tests/asm/c_printf.asm", "examples/gcd.turbo"];
        Executables(outputs(&sources.map(|source| (&["build"][..], source)), &["-pie"]))
    }
}

impl Target for Executables {
    fn generate(&self, random: &mut Random) -> (Vec<u8>, &'static str) {
        (mutate::elf(&self.0[random.below(self.0.len())], random), "elf")
    }

    fn run(&self, input: &[u8], _: &str, _: &Path) {
        let config = Config { max_memory: 64 << 20, ..Config::default() };
        if let Ok(mut machine) = Machine::load(input, config) {
            machine.run(&Until::instructions(500), &mut ());
        }
        let symbols = Symbols::read(input);
        for label in symbols.labels() {
            symbols.describe(label.addresses.start);
            symbols.inlined_at(label.addresses.start);
        }
        if let Ok(code) = disasm::Code::from_elf(input.to_vec()) {
            let _ = code.list(disasm::Options::default(), &mut std::io::sink());
        }
    }
}

pub struct Objects(Vec<Vec<u8>>);

impl Objects {
    pub fn new() -> Objects {
        let sources = ["tests/asm/stack_machine.asm", "tests/asm/c_streams.asm"];
        Objects(outputs(&sources.map(|source| (&["asm", "-felf64"][..], source)), &["-c"]))
    }
}

impl Target for Objects {
    fn generate(&self, random: &mut Random) -> (Vec<u8>, &'static str) {
        (mutate::elf(&self.0[random.below(self.0.len())], random), "o")
    }

    fn run(&self, input: &[u8], _: &str, folder: &Path) {
        let (path, mut libraries) = (folder.join("input.o"), Libraries::default());
        fs::write(&path, input).unwrap();
        if libraries.add_file(&path).is_ok() {
            let _ = link::link(vec![], &libraries, &link::Options::default(), &SourceMap::new());
        }
    }
}
