//! `polyemu run --gdb`, with a real gdb.

use std::io::{BufRead, BufReader, Read};
use std::process::Stdio;

use super::*;
use crate::support::POLYEMU;

pub struct Session {
    /// All that gdb printed.
    pub transcript: String,
    pub stdout: String,
    pub status: i32,
}

impl Session {
    /// The parts must come in this order.
    #[track_caller]
    pub fn shows(self, parts: &[&str]) -> Session {
        parts.iter().fold(self.transcript.as_str(), |rest, part| {
            let found = rest.split_once(part);
            found.unwrap_or_else(|| panic!("no {part:?} in its place in:\n{}", self.transcript)).1
        });
        self
    }
}

/// gdb is given no file: it gets the program from the stub.
pub fn debug(scratch: &Scratch, args: &[&str], commands: &[&str]) -> Session {
    let mut command = scratch.command(POLYEMU, &[&["run", "--gdb", "0"], args].concat());
    let mut stub =
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let (mut messages, mut invitation) =
        (BufReader::new(stub.stderr.take().unwrap()), String::new());
    messages.read_line(&mut invitation).unwrap();
    let connect = invitation.split('\'').nth(1).unwrap_or_else(|| panic!("{invitation}"));
    assert!(connect.starts_with("target remote 127.0.0.1:"));
    let mut line = vec!["-c", "exec gdb -nx -batch \"$@\" 2>&1", "gdb"];
    line.extend([connect].iter().chain(commands).flat_map(|command| ["-ex", command]));
    let mut transcript = scratch.run("sh", &line).stdout;
    if !transcript.contains(" in ") && !transcript.contains(" at ") {
        stub.kill().unwrap();
    }
    messages.read_to_string(&mut transcript).unwrap();
    let output = stub.wait_with_output().unwrap();
    Session {
        transcript,
        stdout: String::from_utf8(output.stdout).unwrap(),
        status: output.status.code().unwrap_or(-1),
    }
}

#[test]
fn gdb_reads_writes_and_rewinds_ymm_registers() {
    let scratch = assembly("vpcmpeqd ymm3, ymm3, ymm3\nvextracti128 xmm4, ymm3, 1");
    let show = "printf \"<%d %d>\\n\", $ymm3.v4_int64[2], $xmm4.v2_int64[0]";
    let edit = "set $ymm3.v4_int64[2] = 9";
    let commands = ["stepi", show, "reverse-stepi", show, "stepi", edit, "stepi", show, "continue"];
    debug(&scratch, &["a.asm"], &commands).shows(&["<-1 0>", "<0 0>", "<9 9>"]);
}

fn debuggee() -> Scratch {
    built("debuggee.c", &["-static", "-pthread"])
}

#[test]
fn gdb_breaks_on_a_line_goes_back_and_repeats_no_output() {
    let scratch = debuggee();
    let commands = [
        "break debuggee.c:10",
        "continue",
        "continue",
        "continue",
        "backtrace",
        "print total",
        "reverse-continue",
        "print total",
        "reverse-continue",
        "reverse-continue",
        "monitor when",
        "delete",
        "continue",
    ];
    let session = debug(&scratch, &["guest"], &commands).shows(&[
        "add (amount=1) at debuggee.c:10",
        "add (amount=2)",
        "add (amount=3)",
        "in main (",
        "$1 = 3",
        "add (amount=2)",
        "$2 = 1",
        "add (amount=1)",
        "No more reverse-execution history",
        "0 instructions have completed",
        "exited with code 020",
    ]);
    assert_eq!((session.status, session.stdout.as_str()), (16, "out\nout\nout\n"));
    assert_eq!(scratch.read_text("log.txt"), "log\nlog\nlog\n");
}

#[test]
fn gdb_goes_back_out_of_a_call_and_over_lines() {
    let commands = [
        "break debuggee.c:10",
        "continue",
        "continue",
        "delete",
        "reverse-finish",
        "reverse-next 3",
        "print i",
        "kill",
    ];
    debug(&debuggee(), &["guest"], &commands).shows(&[
        "add (amount=2)",
        "debuggee.c:22",
        "24\t        write(log",
        "$1 = 1",
    ]);
}

#[test]
fn an_interrupt_stops_an_endless_program() {
    // What Ctrl-C does, as soon as the program runs.
    let interrupt = "python gdb.events.cont.connect(lambda _: gdb.post_event(lambda: gdb.execute('interrupt')))";
    debug(&assembly("jmp _start"), &["a.asm"], &[interrupt, "continue", "kill"])
        .shows(&["received signal SIGINT", "killed]"]);
}

#[test]
fn a_step_back_undoes_registers_and_memory() {
    let scratch = assembly("mov ebx, 5\npush rbx\nmovq xmm1, rbx\ninc qword [rsp]");
    let state = "printf \"<%d %d %d>\\n\", $rbx, *(int *)$rsp, $xmm1.v2_int64[0]";
    let commands = [
        "stepi 4",
        state,
        "reverse-stepi",
        state,
        "reverse-stepi",
        state,
        "reverse-stepi 2",
        state,
        "kill",
    ];
    let session = debug(&scratch, &["a.asm"], &commands)
        .shows(&["<5 6 5>", "<5 5 5>", "<5 5 0>", "<0 1 0>", "killed]"]);
    assert_eq!(session.status, 137);
}

#[test]
fn a_watchpoint_leads_back_from_a_crash_into_the_thread_that_wrote() {
    let commands = [
        "continue",
        "watch total",
        "reverse-continue",
        "info threads",
        "print *(int *)($fs_base) != 0",
        "reverse-continue",
        "continue",
        "delete",
        "continue",
        "continue",
    ];
    let session = debug(&debuggee(), &["guest", "--", "crash"], &commands).shows(&[
        "SIGSEGV",
        "debuggee.c:29",
        "Old value = 16\nNew value = 6",
        "add (amount=10)",
        "  1 ",
        "* 2 ",
        "$1 = 1",
        "Old value = 6\nNew value = 3",
        "add (amount=3)",
        "Old value = 3\nNew value = 6",
        "SIGSEGV",
        "terminated with signal SIGSEGV",
    ]);
    assert_eq!((session.status, session.stdout.as_str()), (139, "out\nout\nout\n"));
}

#[test]
fn a_change_in_the_past_starts_another_future() {
    let scratch = built("debuggee.c", &["-pthread"]);
    let commands = [
        "break debuggee.c:27",
        "continue",
        "break write",
        "reverse-continue",
        "reverse-continue",
        "delete",
        "set var total = 100",
        "call add(20)",
        "detach",
    ];
    let session =
        debug(&scratch, &["guest"], &commands).shows(&["debuggee.c:27", "write", "detached"]);
    assert_eq!((session.status, session.stdout.as_str()), (130, "out\nout\nout\nout\n"));
}

#[test]
fn a_source_file_is_debugged_by_its_lines_far_into_a_run() {
    let source = "fn mark(n: int) -> int {\n    return n + 1;\n}\nfn main() -> int {\n    let sum: int = mark(0);\n\
                  for n in 0 .. 20000000 { sum = sum + n; }\n    print(sum);\n    return 0;\n}\n";
    let commands = [
        "break a.turbo:7",
        "continue",
        "next",
        "delete",
        "break a.turbo:2",
        "reverse-continue",
        "backtrace",
        "delete",
        "continue",
    ];
    let session =
        debug(&Scratch::with("a.turbo", source), &["a.turbo", "-O0"], &commands).shows(&[
            "print(sum);",
            "return 0;",
            "return n + 1;",
            "main () at a.turbo:5",
            "exited normally",
        ]);
    assert_eq!(session.stdout.lines().count(), 1);
}

#[test]
fn a_port_in_use_is_an_error() {
    let holder = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let port = holder.local_addr().unwrap().port().to_string();
    assembly("")
        .polyemu(&["run", "a.asm", "--gdb", &port])
        .exits_with(125)
        .stderr_has("cannot listen on port");
}

#[test]
fn snapshots_are_no_part_of_the_guests_memory() {
    let scratch = built("rewriter.c", &["-static"]);
    let run = ["guest", "--max-memory", "10M"];
    scratch.polyemu(&[&["run", "--stats=plain.json"], &run[..]].concat()).succeeds();
    let commands = ["break rewritten", "continue", "reverse-continue", "delete", "continue"];
    let session = debug(&scratch, &[&["--stats=watched.json"], &run[..]].concat(), &commands);
    assert_eq!(session.shows(&["rewritten ()", "history", "exited normally"]).status, 0);
    assert_eq!(read_json(&scratch, "watched.json"), read_json(&scratch, "plain.json"));
}
