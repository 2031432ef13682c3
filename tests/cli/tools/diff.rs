//! `polyemu diff`.

use super::*;
use crate::support::{POLYEMU, finish};

/// Adds `step` to a sum until that passes 10.
fn program(step: u8) -> String {
    format!(
        "global _start\n_start:\nxor ebx, ebx\n.turn:\nadd bl, [step]\ncmp bl, 10\njb .turn\n\
         mov eax, 60\nsyscall\nsection .data\nstep: db {step}\n"
    )
}

fn pair() -> Scratch {
    let scratch = Scratch::with("three.asm", program(3));
    scratch.write("a_five.asm", program(5));
    scratch
}

/// The index of the first record that has `mark`.
fn first(report: &str, mark: char) -> &str {
    let line = report.lines().skip(3).find(|line| line.starts_with(&format!("{mark} "))).unwrap();
    line.split_whitespace().nth(1).unwrap()
}

#[test]
fn two_programs_part_where_the_aspect_says() {
    let scratch = pair();
    let diff = |aspect| {
        scratch.polyemu(&["diff", "three.asm", "a_five.asm", "--by", aspect]).exits_with(1)
    };
    let state =
        diff("state").stdout_has("the results differ").stdout_has("rbx=0x3").stdout_has("rbx=0x5");
    assert_eq!((first(&state.stdout, '-'), first(&state.stdout, '+')), ("1", "1"));
    state
        .stdout_has(" ; three.asm:3  xor ebx, ebx\n")
        .stdout_has("+; a_five.asm:5  add bl, [step]\n");
    assert_eq!(
        first(&diff("path").stdout_has("after 7 equal instructions, the paths part").stdout, '-'),
        "7"
    );
    diff("lines").stdout_has("+; a_five.asm:8  mov eax, 60\n");
}

#[test]
fn saved_traces_of_either_format_compare_with_each_other_and_with_a_program() {
    let scratch = workload();
    let limit = ["--max-instructions", "5000"];
    for file in ["--trace=a.txt", "--trace=a.json"] {
        scratch.polyemu(&[&["run", "guest", file], &limit[..]].concat());
    }
    scratch
        .polyemu(&["diff", "a.txt", "a.json"])
        .succeeds()
        .stdout_has("no difference in 5,000 instructions");
    scratch
        .polyemu(&["diff", "a.json", "guest"])
        .exits_with(1)
        .stdout_has("after 5,000 equal instructions, a.json ends");
    scratch
        .polyemu(&[&["diff", "guest", "a.txt"], &limit[..]].concat())
        .exits_with(124)
        .stdout_has("no difference");

    let scratch = pair();
    scratch.polyemu(&["run", "three.asm", "--trace=three.json"]);
    scratch.polyemu(&["run", "a_five.asm", "--trace=five.json"]);
    let report = scratch.polyemu(&["diff", "three.json", "five.json", "-C", "0"]).exits_with(1);
    assert_eq!(report.stdout_has("-; three.asm:5  add bl, [step]\n").stdout.lines().count(), 7);
}

#[test]
fn both_programs_get_the_same_name_and_input() {
    let scratch =
        assembly("xor eax, eax\nxor edi, edi\nmov rsi, rsp\nmov edx, 8\nsyscall\npop rbx");
    scratch.polyemu(&["build", "a.asm", "-o", "a"]).succeeds();
    scratch.polyemu(&["build", "a.asm", "-o", "a_program_with_a_much_longer_name"]).succeeds();
    let mut command = scratch.command(POLYEMU, &["diff", "a", "a_program_with_a_much_longer_name"]);
    finish(&mut command, "12345678").succeeds().stdout_has("no difference in 9 instructions");
}

#[test]
fn endless_runs_are_compared_as_streams() {
    let scratch = assembly("mov eax, 1\njmp $");
    scratch.write("b.asm", scratch.read_text("a.asm").replace("eax, 1", "eax, 2"));
    scratch
        .polyemu(&["diff", "a.asm", "b.asm"])
        .exits_with(1)
        .stdout_has("the instructions differ");
}

#[test]
fn what_is_no_trace_is_refused() {
    let scratch = pair();
    for (contents, message) in [
        ("; a comment\nhello\n", "bad:2: this is not a record of a trace"),
        ("{\"index\":0,\"vers", "bad:1: this is not a whole JSON object"),
        ("{\"index\":0,\"version\":7}", "the trace has version 7"),
        ("", "there are no instructions to compare"),
    ] {
        scratch.write("bad", contents);
        scratch.polyemu(&["diff", "bad", "bad"]).exits_with(2).stderr_has(message);
    }
    scratch.polyemu(&["diff", "missing", "three.asm"]).exits_with(2).stderr_has("no such file");
    scratch.polyemu(&["diff", "/dev/zero", "three.asm"]).exits_with(2).stderr_has("not a record");
}
