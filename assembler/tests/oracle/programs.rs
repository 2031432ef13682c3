//! Whole programs, at each level of optimisation.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::fs;
use std::path::{Path, PathBuf};

use polyemu_assembler::nasm::{Format, Optimisation};

use crate::compare::{assemble, run_nasm};
use crate::facts;

fn sources_in(folder: &str) -> Vec<PathBuf> {
    let entries = fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join(folder)).unwrap();
    let paths = entries.map(|entry| entry.unwrap().path());
    paths.filter(|path| path.extension().is_some_and(|it| it == "asm")).collect()
}

/// What differs between the two assemblers' output for `source`.
fn differences(source: &Path, (flag, level): (&str, Optimisation)) -> Vec<String> {
    let is_flat = source.to_string_lossy().ends_with(".bin.asm");
    let (theirs, messages) = run_nasm(source, &[if is_flat { "-fbin" } else { "-felf64" }, flag]);
    let Some(theirs) = theirs else { return vec![messages] };
    let ours = assemble(source, if is_flat { Format::Bin } else { Format::Elf64 }, level);
    facts::differences(&ours, &theirs)
}

const LEVELS: [(&str, Optimisation); 3] =
    [("-Ox", Optimisation::Full), ("-O1", Optimisation::Minimal), ("-O0", Optimisation::None)];

fn assert_all_agree(sources: Vec<PathBuf>, levels: &[(&str, Optimisation)]) {
    let mut all: BTreeMap<_, _> = sources
        .iter()
        .flat_map(|it| {
            levels.iter().map(move |&level| ((it.file_name(), level), differences(it, level)))
        })
        .collect();
    all.retain(|_, differences| !differences.is_empty());
    assert!(all.is_empty(), "{all:#?}");
}

#[test]
fn realistic_programs_give_the_same_objects() {
    let sources = sources_in("../tests/asm");
    assert!(sources.len() >= 25);
    assert_all_agree(sources, &LEVELS);
}

#[test]
fn each_feature_of_the_dialect_gives_the_same_output() {
    let sources = sources_in("tests/dialect");
    assert!(!sources.is_empty());
    assert_all_agree(sources, &LEVELS);
}

/// Jumps near the edge of the short range, between alignments, depend on one another's lengths.
#[test]
fn tangled_jumps_settle_on_the_same_lengths() {
    let scratch = tempfile::tempdir().unwrap();
    let mut state = 1u64;
    let mut below = |bound: u64| {
        state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (state >> 33) % bound
    };
    let mut source = |number| {
        let mut text = String::new();
        for label in 0..200 {
            let target = (label + below(40)).saturating_sub(20).min(199);
            let jump = ["jmp", "jne", "jl"][below(3) as usize];
            writeln!(text, "l{label}: {jump} l{target}\ntimes {} nop", below(12)).unwrap();
            match below(24) {
                0 => writeln!(text, "align 16").unwrap(),
                1 => writeln!(text, "add ecx, l{target} - l{label}").unwrap(),
                3 => writeln!(text, "lea rax, [rel l{target}]").unwrap(),
                4 => {
                    writeln!(text, "add ecx, e{label}\ne{label} equ l{target} - l{label}").unwrap()
                }
                2 => writeln!(text, "mov eax, [rbx + l{target} - l{label}]").unwrap(),
                _ => {}
            }
        }
        let path = scratch.path().join(format!("{number}.asm"));
        fs::write(&path, text).unwrap();
        path
    };
    assert_all_agree((0..20).map(&mut source).collect(), &LEVELS[..1]);
}
