//! `polyemu debug`, in a real terminal.

use super::variables::with_source;
use super::*;
use crate::support::POLYEMU;
use crate::terminal::Terminal;

fn start<'a>(scratch: &'a Scratch, program: &str) -> Terminal<'a> {
    Terminal::start(scratch, &format!("'{POLYEMU}' debug {program}"))
}

#[track_caller]
fn step(terminal: &Terminal, keys: &str, expected: &[&str]) -> String {
    terminal.type_text(keys);
    terminal.wait_until(|screen| expected.iter().all(|part| screen.contains(part)))
}

#[test]
fn it_steps_by_line_and_call_in_both_directions() {
    let scratch = with_source("variables.turbo");
    let terminal = start(&scratch, "variables.turbo");
    terminal.wait_for("main (variables.turbo:12)");
    step(&terminal, "s", &["count (variables.turbo:2)", "n = 5", "is_even = false"]);
    step(&terminal, "nnnn", &["count (variables.turbo:6)", "inner = 11", "\n 11 "]);
    step(&terminal, "s", &["count (variables.turbo:2)", "*n = 4"]);
    step(&terminal, "S", &["count (variables.turbo:6)", "*n = 5"]);
    step(&terminal, "N", &["count (variables.turbo:5)"]);
    step(&terminal, "ltwice\r", &["count (variables.turbo:2)", "about to write twice"]);
    step(&terminal, "fn", &["main (variables.turbo:13)", "total = 5"]);
    step(&terminal, "b8\rC", &["count (variables.turbo:8)", "Breakpoint.", "n = 0"]);
    step(&terminal, "F", &["count (variables.turbo:6)", "n = 1"]);
    step(&terminal, "b8\rc", &["has exited with status 0", "\n 5 "]);
    assert!(!step(&terminal, "C", &["This is the start."]).contains("\n 5 "));
    assert!(!step(&terminal, "q", &["[status 0]"]).contains("Registers"));
}

#[test]
fn it_shows_the_values_of_every_language() {
    let cases = [
        (
            "variables.grl",
            "b7\rc",
            &[
                "big = 4611686018427387904000",
                "{list: [1, 4], text: \"a\", truth: true, shapes: [variables.Shape.Circle(-1), ",
            ][..],
        ),
        (
            "variables.sid",
            "b7\rc",
            &["[1, \"text\", 1.5, 'c', {x: true}, {7}]", "10, 11, 1]", "10, 11, 1, 99]"],
        ),
        ("variables.sl", "b6\rc", &["stack = [30", "b = 20"]),
    ];
    for (name, keys, expected) in cases {
        let scratch = with_source(name);
        let terminal = start(&scratch, name);
        terminal.wait_for("Registers");
        step(&terminal, &format!("{keys}\tz"), expected);
    }
}

#[test]
fn it_watches_memory_reads_input_and_goes_back_from_a_crash() {
    let source = "#include <stdio.h>
struct { int count; char name[8]; } table;
int main(void) {
    scanf(\"%7s\", table.name);
    table.count = 7;
    return puts((char *) (long) table.count);
}
";
    let scratch = Scratch::with("a.c", source);
    scratch.run("gcc", &["-g", "a.c"]).succeeds();
    let terminal = start(&scratch, "a.out");
    terminal.wait_for("a.c:4)");
    step(&terminal, "n", &["The program reads a line"]);
    step(&terminal, "abc\r", &["a.c:5)", "{count: 0, name: \"abc\"}"]);
    step(&terminal, "mtable\rwtable\rc", &["Watchpoint", "07 00 00 00"]);
    step(&terminal, "c", &["killed by SIGSEGV", ">  6"]);
    step(&terminal, "N", &["a.c:6)"]);
    step(&terminal, "wnothing\r", &["There is no variable, register or label `nothing`"]);
}

#[test]
fn it_marks_registers_is_interrupted_fits_any_size_and_restores_the_terminal() {
    let scratch = assembly("mov ebx, 0x2a\nxor ecx, ecx\nagain: jmp again");
    let command = format!(
        "stty -g >before; sh -c 'echo $$ >pid; exec \"{POLYEMU}\" debug a.asm'; stty -g >after"
    );
    let terminal = Terminal::start(&scratch, &command);
    terminal.wait_for("Registers");
    step(&terminal, "i", &["*rbx 2a"]);
    step(&terminal, "i", &[" rbx 2a", "*zf=1"]);
    step(&terminal, "c", &["Running"]);
    terminal.press(&["Escape"]);
    terminal.wait_for("Interrupted.");
    step(&terminal, "I", &["jmp"]);
    terminal.resize(20, 5);
    terminal.wait_until(|screen| screen.contains("Source") && !screen.contains("Registers"));
    terminal.resize(80, 24);
    step(
        &terminal,
        "i",
        &["Source", "Variables", "Instructions", "Stack", "r15", "Output", "Memory", "z zoom"],
    );
    scratch.run("kill", &[scratch.read_text("pid").trim()]).succeeds();
    assert!(!terminal.wait_for("[status 0]").contains("Registers"));
    assert_eq!(scratch.read("before"), scratch.read("after"));
}

#[test]
fn it_refuses_a_pipe() {
    assembly("nop").polyemu(&["debug", "a.asm"]).exits_with(2).stderr_has("needs a terminal");
}
