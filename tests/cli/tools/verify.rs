//! `polyemu verify`.

use std::path::PathBuf;

use super::*;

/// How far each golden program is followed, unless POLYEMU_VERIFY_INSTRUCTIONS says.
const QUICK_INSTRUCTIONS: &str = "2000";

/// The programs of a suite that build as they are, and need no library of the host.
fn static_programs(suite: &str, extension: &str) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(project_file(&format!("tests/{suite}"))).unwrap();
    let paths = entries.map(|entry| entry.unwrap().path());
    let programs = paths
        .map(|path| if path.is_dir() { path.join("main") } else { path }.with_extension(extension));
    let is_plain = |program: &PathBuf| {
        let has_key = |case: &str, key| {
            case.lines().any(|line| line.trim_start_matches([' ', '-']).starts_with(key))
        };
        let case = std::fs::read_to_string(program.with_extension("yaml"));
        program.exists()
            && case.is_ok_and(|case| {
                !["compile_error", "needs:", "flags:"].iter().any(|key| has_key(&case, *key))
            })
    };
    programs.filter(is_plain).collect::<std::collections::BTreeSet<_>>().into_iter().collect()
}

fn verify_suite(suite: &str, extension: &str) {
    let limit = std::env::var("POLYEMU_VERIFY_INSTRUCTIONS").unwrap_or(QUICK_INSTRUCTIONS.into());
    let programs = static_programs(suite, extension);
    assert!(programs.len() > 20, "{programs:?}");
    for program in programs {
        let run = Scratch::new().polyemu(&[
            "verify",
            program.to_str().unwrap(),
            "--max-instructions",
            &limit,
        ]);
        let agrees = [0, 124].contains(&run.status) && run.stderr.contains("the emulator agree on");
        assert!(agrees, "{}: {}", program.display(), run.stderr);
    }
}

#[test]
fn the_golden_turbo_programs_agree() {
    verify_suite("turbo", "turbo");
}

#[test]
fn the_golden_greyalien_programs_agree() {
    verify_suite("greyalien", "grl");
}

#[test]
fn the_golden_l2_programs_agree() {
    verify_suite("l2", "sl");
}

#[test]
fn the_golden_sid_programs_agree() {
    verify_suite("sid", "sid");
}

#[test]
fn the_c_library_agrees_through_floats_threads_and_signals() {
    let source = r#"
        #include <pthread.h>
        #include <signal.h>
        #include <stdio.h>
        #include <string.h>
        char big[100000];
        void on_signal(int number) { big[7] = number; }
        void *fill(void *unused) { return memset(big, 'x', sizeof big); }
        int main(int count, char **words) {
            pthread_t thread;
            pthread_create(&thread, 0, fill, 0);
            pthread_join(thread, 0);
            signal(SIGUSR1, on_signal);
            raise(SIGUSR1);
            printf("%f %Lf %d\n", 1.0 / (count + 2), 2.0L / (count + 2), big[7]);
        }"#;
    let scratch = Scratch::with("a.c", source);
    scratch.run("gcc", &["-O1", "-static", "-pthread", "a.c"]).succeeds();
    let run = scratch.polyemu(&["verify", "a.out"]).succeeds();
    assert_eq!(run.stdout, "0.333333 0.666667 10\n");
    let numbers =
        run.stderr.split_whitespace().filter_map(|word| word.replace(',', "").parse().ok());
    let [agreed, skipped]: [u64; 2] = numbers.collect::<Vec<_>>().try_into().unwrap();
    assert_eq!(agreed + skipped, instructions(&scratch, &["a.out"]));
    assert!(skipped * 10 < agreed, "{}", run.stderr);
}

/// The emulator does not trap on misaligned data when a program asks for that, and the CPU does.
#[test]
fn a_difference_is_reported_with_its_place() {
    let scratch = assembly("pushfq\nor dword [rsp], 1 << 18\npopfq\nmov eax, [rsp + 1]");
    let run = scratch.polyemu(&["verify", "a.asm"]).exits_with(1);
    run.stderr_has("differ at instruction 3\n  a.asm:6  mov eax, [rsp + 1]\n")
        .stderr_has("outcome: SIGBUS on the CPU, completed in the emulator");
}

#[test]
fn a_fault_on_both_sides_is_agreement() {
    let scratch = assembly("xor ecx, ecx\ndiv ecx");
    scratch.polyemu(&["verify", "a.asm"]).succeeds().stderr_has("SIGFPE").stderr_has("agree on 1 ");
}
