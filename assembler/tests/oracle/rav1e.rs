//! The assembly of the rav1e video encoder, which is written in the macros of x86inc.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::facts;

const VERSION: &str = "0.8.1";
const FILES: usize = 54;
const MOST_OF_NASMS_TIME: f64 = 0.1;

/// What rav1e's build script tells its sources.
const CONFIGURATION: &[(&str, &str)] = &[
    ("private_prefix", "rav1e"),
    ("ARCH_X86_32", "0"),
    ("ARCH_X86_64", "1"),
    ("PIC", "1"),
    ("STACK_ALIGNMENT", "16"),
    ("HAVE_AVX512ICL", "1"),
];

/// Gives the crate's `src` folder.
fn download(scratch: &Path) -> PathBuf {
    let manifest = format!(
        "package = {{ name = 'fetch', edition = '2024' }}\nlib = {{ path = 'Cargo.toml' }}\n\
         dependencies.rav1e = {{ version = '={VERSION}', default-features = false }}\n[workspace]"
    );
    fs::write(scratch.join("Cargo.toml"), manifest).unwrap();
    let cargo = Command::new(env!("CARGO"))
        .args(["vendor", "--respect-source-config"])
        .current_dir(scratch)
        .output()
        .unwrap();
    assert!(cargo.status.success(), "{}", String::from_utf8_lossy(&cargo.stderr));
    scratch.join("vendor/rav1e/src")
}

fn sources_under(path: PathBuf) -> Vec<PathBuf> {
    match fs::read_dir(&path) {
        Ok(entries) => entries.flat_map(|entry| sources_under(entry.unwrap().path())).collect(),
        Err(_) => {
            Vec::from_iter(Some(path).filter(|it| it.extension().is_some_and(|it| it == "asm")))
        }
    }
}

/// The object, and the CPU seconds that it took.
fn assemble(program: &Path, source: &Path, includes: &Path, scratch: &Path) -> (Vec<u8>, f64) {
    let mut command = Command::new("bash");
    command.args(["-c", "TIMEFORMAT='%3U %3S'; time \"$@\"", "-"]).arg(program).env("LC_ALL", "C");
    command.args(["-felf64", "-o", "out.o", "-I"]).arg(includes).arg(source).current_dir(scratch);
    // These two are written to be included, after the files that are given here.
    if source.ends_with("x86inc.asm") {
        command.arg("-Pconfig.asm");
    } else if source.ends_with("filmgrain_common.asm") {
        command.args(["-Pconfig.asm", "-Pext/x86/x86inc.asm"]);
    }
    let output = command.output().unwrap();
    let messages = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{}: {messages}", program.display());
    let seconds = messages.lines().last().unwrap().split(' ').map(|it| it.parse::<f64>().unwrap());
    (fs::read(scratch.join("out.o")).unwrap(), seconds.sum())
}

#[test]
#[ignore = "downloads rav1e, and takes NASM a minute or two: ./x rav1e"]
fn every_file_gives_the_same_object() {
    let ours = PathBuf::from(std::env::var_os("POLYEMU_AS_NASM").expect("./x rav1e sets it"));
    let scratch = tempfile::tempdir().unwrap();
    let defines = CONFIGURATION.iter().map(|(name, text)| format!("%define {name} {text}\n"));
    let pragma = "%pragma preproc sane_empty_expansion true\n".to_owned();
    fs::write(scratch.path().join("config.asm"), String::from_iter(defines.chain([pragma])))
        .unwrap();
    let folder = download(scratch.path());
    let mut sources = sources_under(folder.clone());
    sources.sort();
    let (mut equal, mut our_total, mut their_total) = (0, 0.0, 0.0);
    for source in &sources {
        let [(ours, our_time), (theirs, their_time)] =
            [&ours, Path::new("nasm")].map(|it| assemble(it, source, &folder, scratch.path()));
        let (name, differences) =
            (source.strip_prefix(&folder).unwrap(), facts::differences(&ours, &theirs));
        println!(
            "{:36} {our_time:6.2} s {their_time:6.2} s {}",
            name.display(),
            differences.join("\n")
        );
        equal += usize::from(differences.is_empty());
        (our_total, their_total) = (our_total + our_time, their_total + their_time);
    }
    let ratio = our_total / their_total;
    println!(
        "{equal} of {} files equal, in {our_total:.1} s to NASM's {their_total:.1} s: {ratio:.3}x",
        sources.len()
    );
    assert_eq!((equal, sources.len()), (FILES, FILES));
    assert!(ratio <= MOST_OF_NASMS_TIME);
}
