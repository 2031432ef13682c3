//! Programs that talk to a terminal.

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;
use std::time::{Duration, Instant};

use super::emulate;
use crate::support::{POLYEMU, Scratch};
use crate::terminal::Terminal;

#[test]
fn lines_are_read_as_they_are_typed() {
    let scratch = Scratch::new();
    let script = "test -t 0 && stty size; read name; echo hello $name; cat; exit 3";
    let terminal =
        Terminal::start(&scratch, &format!("{POLYEMU} run /bin/busybox -- sh -c '{script}'"));
    terminal.wait_for("40 100");
    terminal.press(&["worlx", "BSpace", "d", "Enter"]);
    terminal.wait_for("hello world");
    terminal.press(&["C-d"]);
    terminal.wait_for("[status 3]");
}

#[test]
fn a_line_editor_gets_single_keys() {
    let scratch = Scratch::new();
    let terminal =
        Terminal::start(&scratch, &format!("{POLYEMU} run /usr/bin/lua5.4 --env TERM=vt100"));
    terminal.wait_for("\n>");
    terminal.press(&["11*11", "Home", "1", "Enter"]);
    terminal.wait_for("\n1221\n>");
    terminal.press(&["C-d"]);
    terminal.wait_for("[status 0]");
}

#[test]
fn a_shell_stops_and_continues_a_job_on_a_pseudo_terminal() {
    let script = r#"
import os, pty
child, screen = pty.fork()
if not child: os.execve("/bin/dash", ["dash", "-i"], {"PS1": "", "PATH": "/bin"})
def answer(keys, wanted):
    os.write(screen, keys)
    shown = b""
    while wanted not in shown: shown += os.read(screen, 999)
answer(b"echo $((6 * 7)) | cat - /dev/tty\n", b"42")
answer(b"\x1a", b"Stopped")
answer(b"fg\nagain\n", b"/dev/tty\r\nagain")
answer(b"\x04exit 3\n", b"")
print("status", os.waitstatus_to_exitcode(os.wait()[1]))"#;
    emulate(&Scratch::new(), &[], &["/usr/bin/python3", "-Sc", script]).stdout_has("status 3");
}

/// Sends each line to a guest with `--live-stdin`, and waits for its answer before the next.
fn converse(guest: &[&str], exchanges: &[(&str, &str)]) {
    let scratch = Scratch::new();
    let mut command = scratch.command(POLYEMU, &[&["run", "--live-stdin"], guest].concat());
    let mut guest = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let mut answers = BufReader::new(guest.stdout.take().unwrap()).lines();
    for (question, answer) in exchanges {
        writeln!(guest.stdin.as_ref().unwrap(), "{question}").unwrap();
        assert_eq!(answers.next().unwrap().unwrap(), *answer);
    }
    assert!(guest.wait().unwrap().success());
}

#[test]
fn a_guest_answers_each_line_of_a_live_pipe() {
    converse(&["/bin/busybox", "--", "cat"], &[("one", "one"), ("two", "two")]);
}

#[test]
fn input_that_arrives_during_a_sleep_does_not_shorten_it() {
    let script = "read a; read -t 0; echo asleep; sleep 1; read a; echo $a";
    let start = Instant::now();
    converse(&["/bin/busybox", "--", "sh", "-c", script], &[("go", "asleep"), ("key", "key")]);
    assert!(start.elapsed() >= Duration::from_secs(1));
}
