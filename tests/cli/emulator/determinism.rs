//! Equal inputs give equal runs, whatever the host is doing.

use std::collections::BTreeSet;
use std::io::{Read, Write};
use std::process::Stdio;

use super::{assembly_guest, c_guest, compile, emulate, emulated};
use crate::support::{Scratch, finish, project_file};

#[test]
fn time_randomness_addresses_and_a_race_repeat_under_load() {
    let built = Scratch::new();
    compile(&built, "gcc", "entropy.c", &["-O1", "-w"]);
    let run = |seed: &str| {
        let scratch = Scratch::with("entropy.c", "");
        scratch.write("guest", built.read("guest"));
        let run = emulate(&scratch, &["--stats", "--seed", seed], &["./guest"]).succeeds();
        (run.stdout, run.stderr)
    };
    // The runs are each other's load.
    let runs: BTreeSet<_> = std::thread::scope(|scope| {
        let threads: Vec<_> = (0..20).map(|_| scope.spawn(|| run("0"))).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    });
    assert_eq!(runs.len(), 1, "{runs:#?}");
    let (output, reseeded) = (&runs.first().unwrap().0, run("1").0);
    assert!(output.starts_with("time 1735693200."), "an hour of sleep moves the clock: {output}");
    assert!(!output.contains("race 75000"), "the race loses updates: {output}");
    let changed = output.lines().zip(reseeded.lines()).filter(|(a, b)| a != b);
    let changed: Vec<_> = changed.map(|(line, _)| line.split(' ').next().unwrap()).collect();
    assert_eq!(changed, ["random", "race"]);
}

#[test]
fn how_the_host_splits_stdin_does_not_matter() {
    let scratch = c_guest(
        "int main(void) {
            char text[10];
            for (int count; write(1, \"|\", 1), count = read(0, text, 10);) write(1, text, count);
        }",
    );
    let whole = finish(&mut emulated(&scratch, &[], &["./guest"]), "abcdefghijklmnop").succeeds();
    assert_eq!(whole.stdout, "|abcdefghij|klmnop|");

    let mut command = emulated(&scratch, &[], &["./guest"]);
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let (mut stdin, mut stdout) = (child.stdin.take().unwrap(), child.stdout.take().unwrap());
    // The guest takes twelve bytes and reads again, while the rest has not been sent.
    stdin.write_all(b"abcdefghijkl").unwrap();
    let mut output = vec![0; 12];
    stdout.read_exact(&mut output).unwrap();
    b"mnop".iter().for_each(|&byte| stdin.write_all(&[byte]).unwrap());
    drop(stdin);
    stdout.read_to_end(&mut output).unwrap();
    assert!(child.wait().unwrap().success());
    assert_eq!(String::from_utf8(output).unwrap(), whole.stdout);
}

#[test]
fn order_and_metadata_of_files_come_from_the_model() {
    let listing = |names: [&str; 3], time: &str| {
        let scratch = Scratch::new();
        names.iter().for_each(|name| scratch.write(name, name));
        scratch.run("touch", &["-d", time, "b"]).succeeds();
        emulate(&scratch, &[], &["/bin/busybox", "sh", "-c", "find; stat * ."]).succeeds().stdout
    };
    let first = listing(["c", "a", "b"], "2001-01-01");
    assert!(first.starts_with(".\n./a\n./b\n./c\n"), "{first}");
    assert_eq!(first, listing(["b", "c", "a"], "2002-02-02"));
}

#[test]
fn the_cpu_is_x86_64_v2_and_no_more() {
    let scratch = Scratch::with(
        "level.c",
        "int main(void) { return __builtin_cpu_supports(\"sse4.2\") && __builtin_cpu_supports(\"popcnt\") ? 2 : 0; }",
    );
    scratch.run("gcc", &["-Wl,-z,x86-64-v2", "level.c", "-o", "level"]).succeeds();
    emulate(&scratch, &[], &["./level"]).exits_with(2);
    let avx_and_rdrand =
        assembly_guest("mov eax, 1; cpuid; shr ecx, 24; mov edi, ecx; mov eax, 60; syscall");
    emulate(&avx_and_rdrand, &[], &["./guest"]).succeeds();
}

#[test]
fn x87_functions_are_computed_to_full_precision() {
    // Doubles from the host's library would be some two thousand units off.
    let scratch = c_guest(
        r#"#include <stdio.h>
        #define SHOW(code) { long double r; __asm__(code : "=t"(r) : "0"(x), "u"(2.5L) : "st(1)"); printf("%lu\n", *(unsigned long *)&r); }
        int main(void) {
            for (long double x = 0.013L; x < 1; x += 0.037L) {
                SHOW("fsin; fstp %%st(1)") SHOW("fcos; fstp %%st(1)") SHOW("fptan; fstp %%st; fstp %%st(1)")
                SHOW("f2xm1; fstp %%st(1)") SHOW("fyl2x") SHOW("fscale; fstp %%st(1)") SHOW("fpatan") SHOW("fxch; fprem; fstp %%st(1)")
            }
        }"#,
    );
    let significands =
        |text: String| text.lines().map(|line| line.parse().unwrap()).collect::<Vec<u64>>();
    let native = significands(scratch.run("./guest", &[]).succeeds().stdout);
    let ours = significands(emulate(&scratch, &[], &["./guest"]).succeeds().stdout);
    assert_eq!((ours.len(), native.len()), (216, 216));
    assert!(ours.iter().zip(&native).all(|(a, b)| a.abs_diff(*b) <= 1), "{ours:?}\n{native:?}");
}

/// Stored golden files depend on these figures, so a change of the scheduler must not move them.
#[test]
fn sleepers_and_wake_ups_interleave_as_they_did_in_the_first_release() {
    emulate(&Scratch::new(), &["--stats"], &[&project_file("tests/guests/rounds.asm")])
        .exits_with(173)
        .stderr_has("8943315");
}
