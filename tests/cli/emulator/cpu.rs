//! `--cpu`, and the ymm registers outside of single instructions. The host must be x86-64-v3.

use super::{assembly_guest, c_guest, compile, counted, emulate};
use crate::support::{Scratch, project_file};

const V3: &str = "--cpu=x86-64-v3";
const HINT: &str = "`--cpu x86-64-v3`";
const LEVEL: &str = r#"int level(void) { return __builtin_cpu_supports("avx2") ? 3 : 2; }"#;
const PRINTER: &str =
    r#"int main(int count, char **words) { printf("%d %s", level(), words[1]); }"#;

#[track_caller]
fn gcc(scratch: &Scratch, command: &str) {
    scratch.run("gcc", &command.split(' ').chain(["-w"]).collect::<Vec<_>>()).succeeds();
}

#[test]
fn vectors_are_whole_through_signals_threads_fork_and_faults() {
    let scratch = Scratch::new();
    let source = project_file("tests/guests/vectors.c");
    scratch.run("gcc", &["-O1", "-mavx2", "-static", &source, "-lm", "-o", "guest"]).succeeds();
    let native = scratch.run("./guest", &[]).succeeds().stdout;
    for options in [&[][..], &[V3]] {
        assert_eq!(emulate(&scratch, options, &["./guest"]).succeeds().stdout, native);
    }
}

#[test]
fn the_c_library_takes_its_avx2_routines_and_stepping_counts_the_same() {
    let scratch = Scratch::new();
    let source = project_file("tests/guests/strings.c");
    let flags = ["-O1", "-fno-builtin", "-static", &source, "-lm", "-o", "guest"];
    scratch.run("gcc", &flags).succeeds();
    let native = scratch.run("./guest", &[]).succeeds().stdout;
    let counts = ["--seed=0", "--trace=trace"].map(|option| {
        let run = emulate(&scratch, &[V3, option, "--stats=stats.json"], &["./guest"]);
        assert_eq!(run.succeeds().stdout, native);
        counted(&scratch)
    });
    assert_eq!(counts[0], counts[1]);
    let trace = scratch.read_text("trace");
    assert!(trace.contains("__strlen_avx2") && trace.contains("__sin_fma"));
}

#[test]
fn a_marked_program_or_library_gets_v3() {
    let scratch = Scratch::with("level.c", LEVEL);
    scratch.write("main.c", PRINTER);
    gcc(&scratch, "main.c level.c -o plain");
    gcc(&scratch, "main.c level.c -Wl,-z,x86-64-v3 -o marked");
    gcc(&scratch, "level.c -shared -fPIC -Wl,-z,x86-64-v3 -o liblevel.so");
    gcc(&scratch, "main.c -L. -llevel -Wl,-rpath,$ORIGIN -o user");
    let level = |options: &[&str], command: &[&str]| emulate(&scratch, options, command).stdout;
    assert_eq!(level(&[], &["./plain", "a"]), "2 a");
    assert_eq!(level(&[V3], &["./plain", "a"]), "3 a");
    assert_eq!(level(&[], &["./marked", "a"]), "3 a");
    assert_eq!(level(&[], &["./user", "a"]), "3 a");
    assert_eq!(level(&[], &["/bin/sh", "-c", "./user a; ./plain b"]), "3 a2 b");
    for program in ["./marked", "./user"] {
        emulate(&scratch, &["--cpu=x86-64-v2"], &[program]).exits_with(127).stderr_has(HINT);
    }
    emulate(&scratch, &["--cpu=x86-64-v4"], &["./plain"]).exits_with(2).stderr_has("x86-64-v3");
}

#[test]
fn a_program_that_gives_up_after_cpuid_is_told_the_flag() {
    let scratch = Scratch::with("main.c", format!("{LEVEL} int main() {{ return level() < 3; }}"));
    gcc(&scratch, "main.c -o asks");
    emulate(&scratch, &[], &["./asks"]).exits_with(1).stderr_has(HINT);
    assert_eq!(emulate(&scratch, &[V3], &["./asks"]).succeeds().stderr, "");
    // The C library asks at the start of every program.
    assert_eq!(emulate(&scratch, &[], &["/bin/false"]).exits_with(1).stderr, "");

    scratch.write("asks.yaml", "version: 1\nprogram: asks\n");
    scratch.polyemu(&["test", "asks.yaml"]).exits_with(1).stdout_has("`cpu: x86-64-v3`");
    scratch.write("asks.yaml", "version: 1\nprogram: asks\ncpu: x86-64-v3\n");
    scratch.polyemu(&["test", "asks.yaml"]).succeeds();
}

#[test]
fn cpuinfo_follows_the_level() {
    let read =
        |options| emulate(&Scratch::new(), options, &["/bin/busybox", "cat", "/proc/cpuinfo"]);
    read(&[V3]).stdout_has("polyemu x86-64-v3").stdout_has(" avx2 ");
    assert!(!read(&[]).stdout_has("polyemu x86-64-v2").stdout.contains("avx"));
}

#[test]
fn random_numbers_come_from_the_seed() {
    let scratch = assembly_guest(
        "rdrand rbx; setc dil; rdseed rcx; push rbx; push rcx
        mov rsi, rsp; mov edx, 16; mov eax, 1; syscall; mov eax, 60; syscall",
    );
    let [first, again, other] = ["--seed=1", "--seed=1", "--seed=2"]
        .map(|seed| emulate(&scratch, &[seed], &["./guest"]).exits_with(1).stdout);
    assert!(first == again && first != other);
}

#[test]
fn code_that_rewrites_itself_needs_no_more_memory_as_it_goes_on() {
    let scratch = c_guest(
        "#include <stdlib.h>
        #include <sys/mman.h>
        int main(int count, char **words) {
            char *code = mmap(0, 16, 7, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
            code[0] = 0xb8, code[5] = 0xc3;
            for (int i = atoi(words[1]); i > 0; i--) {
                *(int *)(code + 1) = i;
                if (((int (*)(void))code)() != i) return 1;
            }
        }",
    );
    let [short, long] = ["10000", "40000"].map(|rounds| {
        let command = ["-f%M", crate::support::POLYEMU, "run", "guest", "--", rounds];
        scratch.run("time", &command).succeeds().stderr.trim().parse::<u64>().unwrap()
    });
    assert!(long < short + 4096, "{short} KiB, then {long} KiB");
}

#[test]
fn openssl_takes_its_routines_for_v3() {
    let scratch = Scratch::with("data", "0123456789abcdef!".repeat(300));
    let key = "0f".repeat(16);
    let script = format!(
        "openssl sha256 data; openssl sha512 data; openssl enc -chacha20 -K {key}{key} -iv {key} -a <data
        openssl mac -cipher aes-128-gcm -macopt hexkey:{key} -macopt hexiv:{key} -in data gmac"
    );
    let native = scratch.run("sh", &["-c", &script]).succeeds().stdout;
    assert_eq!(emulate(&scratch, &[V3], &["/bin/sh", "-c", &script]).succeeds().stdout, native);
}

#[test]
fn rust_for_v3() {
    let scratch = Scratch::new();
    compile(&scratch, "rustc", "panics.rs", &["-O", "-Ctarget-cpu=x86-64-v3"]);
    let native = scratch.run("./guest", &[]);
    assert_eq!(
        emulate(&scratch, &[V3], &["./guest"]).exits_with(native.status).stdout,
        native.stdout
    );
}
