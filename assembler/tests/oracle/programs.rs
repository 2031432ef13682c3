//! Whole programs: the sections, symbols and relocations of the object, or the bytes of the binary.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;
use std::fs;
use std::path::{Path, PathBuf};

use polyemu_assembler::nasm::Format;
use polyemu_isa::elf::{read_relocatable, write_relocatable};
use polyemu_isa::object::{Definition, Object, Relocation, RelocationKind, Target};

use crate::compare::{assemble, run_nasm};

fn sources_in(folder: &str) -> Vec<PathBuf> {
    let entries = fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join(folder)).unwrap();
    let paths = entries.map(|entry| entry.unwrap().path());
    paths.filter(|path| path.extension().is_some_and(|it| it == "asm")).collect()
}

fn describe_relocation(object: &Object, field: &Relocation) -> String {
    let (name, offset) = match field.target {
        Target::Section(id) => (&object.section(id).name, 0),
        Target::Symbol(id) => match object.symbol(id).definition {
            Definition::At(section, offset) => (&object.section(section).name, offset as i64),
            _ => (&object.symbol(id).name, 0),
        },
    };
    // We let every call go through the PLT if it must.
    let kind = Some(field.kind).filter(|&kind| kind != RelocationKind::Branch32);
    let kind = kind.unwrap_or(RelocationKind::Relative32);
    format!("relocation at {:#x}: {kind:?} {name}{:+}", field.offset, offset + field.addend)
}

/// All that a linker makes use of, as lines of text.
fn facts(file: &[u8]) -> BTreeSet<String> {
    let object = read_relocatable("object", file).unwrap();
    let mut facts = BTreeSet::new();
    for section in object.sections.iter().filter(|it| it.kind.loaded && it.size() > 0) {
        let (name, size) = (&section.name, section.size());
        facts.insert(format!(
            "{name}: {size} bytes, {:?}, aligned to {}",
            section.kind, section.alignment
        ));
        let rows = section.data.chunks(16).enumerate();
        facts.extend(rows.map(|(row, bytes)| format!("{name}+{:04x}: {bytes:02x?}", row * 16)));
        let relocations = section.relocations.iter().map(|it| describe_relocation(&object, it));
        facts.extend(relocations.map(|text| format!("{name}: {text}")));
    }
    // The numbers in the labels of macros are each assembler's own.
    for symbol in object.symbols.iter().filter(|it| !it.name.is_empty() && !it.name.contains("..@"))
    {
        let place = match symbol.definition {
            Definition::At(id, _) if symbol.name == object.section(id).name => continue,
            Definition::At(id, offset) => format!("{}+{offset}", object.section(id).name),
            other => format!("{other:?}"),
        };
        facts.insert(format!(
            "{}: {place} {:?} {:?} {}",
            symbol.name, symbol.binding, symbol.kind, symbol.size
        ));
    }
    facts
}

/// What differs between the two assemblers' output for `source`.
fn differences(source: &Path) -> Vec<String> {
    let is_flat = source.to_string_lossy().ends_with(".bin.asm");
    let (theirs, messages) = run_nasm(source, if is_flat { "bin" } else { "elf64" });
    let Some(theirs) = theirs else { return vec![messages] };
    let [ours, theirs] = match is_flat {
        true => {
            [assemble(source, Format::Bin).flat, theirs].map(|it| [format!("{it:02x?}")].into())
        }
        false => {
            let ours = write_relocatable(&assemble(source, Format::Elf64).object).unwrap();
            [ours, theirs].map(|file| facts(&file))
        }
    };
    let only = |who, a: &BTreeSet<String>, b| {
        Vec::from_iter(a.difference(b).take(6).map(|it| format!("{who}: {it}")))
    };
    [only("ours", &ours, &theirs), only("nasm", &theirs, &ours)].concat()
}

fn assert_all_agree(sources: Vec<PathBuf>) {
    let mut all: BTreeMap<_, _> =
        sources.iter().map(|it| (it.file_name(), differences(it))).collect();
    all.retain(|_, differences| !differences.is_empty());
    assert!(all.is_empty(), "{all:#?}");
}

#[test]
fn realistic_programs_give_the_same_objects() {
    let sources = sources_in("../tests/asm");
    assert!(sources.len() >= 25);
    assert_all_agree(sources);
}

#[test]
fn each_feature_of_the_dialect_gives_the_same_output() {
    let sources = sources_in("tests/dialect");
    assert!(!sources.is_empty());
    assert_all_agree(sources);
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
                2 => writeln!(text, "mov eax, [rbx + l{target} - l{label}]").unwrap(),
                _ => {}
            }
        }
        let path = scratch.path().join(format!("{number}.asm"));
        fs::write(&path, text).unwrap();
        path
    };
    assert_all_agree((0..20).map(&mut source).collect());
}
