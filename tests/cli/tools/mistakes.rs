//! Backtraces, the causes of crashes, and the calling convention.

use super::*;
use crate::support::Finished;

fn run_main(code: &str, flags: &[&str]) -> Finished {
    let head = "global main\nextern printf, puts\nsection .data\nf: db \"%f\", 10, 0\nsection .text\nmain:\n";
    Scratch::with("a.asm", format!("{head}{code}\n")).polyemu(&[&["run", "a.asm"], flags].concat())
}

#[test]
fn a_backtrace_has_inlined_calls_and_libraries_and_folds_recursion() {
    let source = "#include <stdlib.h>
static inline void check(int n) { if (n == 0) abort(); }
__attribute__((noinline)) int down(int n) { check(n); volatile int r = down(n - 1); return r; }
int main(void) { return down(1000) + 1; }
";
    let scratch = Scratch::with("a.c", source);
    scratch.run("gcc", &["-g", "-O2", "a.c"]).succeeds();
    let run = scratch.polyemu(&["run", "a.out"]).exits_with(134).stderr_has("abort (");
    let run =
        run.stderr_has("a.c:2, inlined)\n  by down").stderr_has("a.c:3)\n  ... and that call 9");
    assert!(run.stderr.ends_with("a.c:4)\n"), "{}", run.stderr);
    scratch
        .polyemu(&["run", "a.out", "--max-instructions", "100"])
        .exits_with(124)
        .stderr_has("\n  at ");
}

#[test]
fn a_runtime_error_has_a_backtrace_that_is_not_the_programs_stderr() {
    let sources = [
        ("a.turbo", "fn d(a: int) -> int { return 10 / a; }\nfn main() -> int { return d(0); }\n"),
        ("a.grl", "fn d(a) { return 10 / a; }\nfn main() { print(d(0)); }\n"),
        ("a.sid", "d \"\" {a: int} (10 a div!) [int] fn! def!\n0 3 range! (d! print!) each!\n"),
    ];
    for (name, source) in sources {
        let scratch = Scratch::with(name, source);
        let run =
            scratch.polyemu(&["run", "-O0", name]).exits_with(1).stderr_has(&format!("({name}:1)"));
        let own = scratch.build_and_run(name, &["-O0"]).exits_with(1).stderr;
        assert!(run.stderr.strip_prefix(&own).unwrap().starts_with("polyemu: the calls"));
    }
}

#[test]
fn the_usual_causes_of_crashes_are_named() {
    run_main("mov edi, f\nmov eax, 1\ncall printf\nret", &[])
        .exits_with(139)
        .stderr_has("called from a.asm:9 with rsp not aligned to 16");
    run_main("push rbx\nret", &[]).exits_with(139).stderr_has(
        "likely cause: a.asm:8: `main` returns with 8 bytes still on the stack; what a.asm:7 put",
    );
    let scratch = Scratch::with("a.asm", "global _start\n_start: mov eax, 1\n");
    scratch.polyemu(&["run", "a.asm"]).exits_with(139).stderr_has("likely cause: a.asm:2: ");
}

#[test]
fn each_rule_of_the_convention_names_its_line() {
    let cases = [
        ("mov ebx, 1\nxor eax, eax\nret", "a.asm:7: rbx is changed"),
        (
            "mov edi, f\ncall puts\nxor eax, eax\nret",
            "a.asm:8: `puts` is called with rsp not aligned",
        ),
        ("std\nxor eax, eax\nret", "a.asm:7: the direction flag"),
        ("push rbx\nmov edi, f\nxor eax, eax\ncall printf\npop rbx\nret", "a.asm:10: al must hold"),
        ("push rbx\nmov edi, f\ncall puts\nmov eax, ecx\npop rbx\nret", "a.asm:10: rcx"),
    ];
    for (code, expected) in cases {
        assert_ne!(run_main(code, &["--check-calls"]).stderr_has(expected).status, 0);
    }
    let right =
        "push rbx\nmov ebx, 1\nmov edi, f\nmov eax, 1\ncall printf\npop rbx\nxor eax, eax\nret";
    assert_eq!(run_main(right, &["--check-calls"]).succeeds().stderr, "");
}

#[test]
fn compiled_programs_raise_no_alarm() {
    let scratch = built("debuggee.c", &["-O2", "-pthread"]);
    scratch.write("a.rs", "fn main() { println!(\"{:?}\", vec![1.5; 3]); }");
    scratch.run("rustc", &["-O", "-g", "a.rs", "-o", "rust"]).succeeds();
    let mut programs = vec!["a.out".to_owned(), "rust".to_owned()];
    for example in ["gcd.turbo", "queens.grl", "enum.sl", "primes.sid"] {
        let (source, text) =
            (project_file(&format!("examples/{example}")), format!("{example}.asm"));
        scratch.polyemu(&["build", &source, "--emit", "asm", "-o", &text]).succeeds();
        programs.extend([source, text]);
    }
    for program in programs {
        let run = scratch.polyemu(&["run", "--check-calls", &program]);
        assert!(!run.stderr.contains("calling convention"), "{program}: {}", run.stderr);
        assert_eq!(run.status, scratch.polyemu(&["run", &program]).status);
    }
}

#[test]
fn a_golden_case_can_check_the_convention() {
    let scratch = Scratch::with("a.asm", "global main\nmain: mov ebx, 1\nxor eax, eax\nret\n");
    scratch.write("a.yaml", "version: 1\nexit: 0\ncheck_calls: true\n");
    scratch.polyemu(&["test", "."]).exits_with(1).stdout_has("a.asm:2: rbx is changed");
    scratch.write("a.yaml", "version: 1\nexit: 0\n");
    scratch.polyemu(&["test", "."]).succeeds();
}

#[test]
fn traces_and_assembly_can_leave_out_all_but_the_users_code() {
    let run = run_main(
        "push rbx\nmov edi, f\ncall puts\npop rbx\nxor eax, eax\nret",
        &["--trace-own-code"],
    );
    assert_eq!(run.succeeds().stderr.lines().filter(|line| !line.starts_with(';')).count(), 6);
    let source = project_file("examples/fibonacci.turbo");
    let text =
        Scratch::new().polyemu(&["build", &source, "--emit", "asm", "--own-code"]).succeeds();
    let text = text.stdout_has("\nfibonacci:").stdout_has("\nmain:").stdout;
    assert!(!text.contains("\nrt.") && !text.contains("_start:"), "{text}");
}
