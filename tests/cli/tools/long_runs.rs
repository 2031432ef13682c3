//! Progress, Ctrl-C, and memory that does not grow.

use std::process::Stdio;

use super::*;
use crate::support::POLYEMU;
use crate::terminal::Terminal;

/// Two functions that jump to each other for ever, and call a third.
const ENDLESS: &str = "ping: call leaf\njmp pong\npong: call leaf\njmp ping\nleaf: ret";

#[test]
fn a_terminal_shows_progress_and_ctrl_c_prints_the_profile_so_far() {
    let scratch = assembly(ENDLESS);
    let terminal = Terminal::start(&scratch, &format!("trap : INT; {POLYEMU} profile a.asm"));
    terminal.wait_for("profiling: ");
    terminal.press(&["C-c"]);
    let screen = terminal.wait_for("[status 130]");
    assert!(!screen.contains("profiling: "), "{screen}");
    for part in ["interrupted after", "cut short", "  pong\n", "a.asm:7  leaf: ret"] {
        assert!(screen.contains(part), "{screen}");
    }
}

#[test]
fn ctrl_c_reaches_a_program_that_waits_for_input() {
    let scratch = Scratch::new();
    let terminal =
        Terminal::start(&scratch, &format!("trap : INT; {POLYEMU} profile /bin/cat --top 1"));
    terminal.type_text("hello\n");
    terminal.wait_for("hello\nhello\n");
    terminal.press(&["C-c"]);
    assert!(terminal.wait_for("[status 130]").contains("cut short"));
}

/// In KiB.
fn peak_memory(scratch: &Scratch, args: &[&str], instructions: &str) -> u64 {
    let mut command = scratch.command("time", &["-f", "%M", "-o", "peak", POLYEMU]);
    command.args(args).args(["a.asm", "--max-instructions", instructions]).stderr(Stdio::null());
    assert_eq!(command.status().expect("GNU time is installed").code(), Some(124));
    scratch.read_text("peak").lines().last().unwrap().parse().unwrap()
}

#[test]
fn memory_does_not_grow_with_the_length_of_the_run() {
    let scratch = assembly(ENDLESS);
    for (args, long) in [(&["profile"][..], "10000000"), (&["run", "--trace=/dev/null"], "1000000")]
    {
        let [short, long] =
            ["100000", long].map(|instructions| peak_memory(&scratch, args, instructions));
        assert!(long < short + 2048, "{args:?}: {short} KiB, then {long} KiB");
    }
}
