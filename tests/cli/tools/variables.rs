//! The variables of our languages, in the real gdb and lldb, and what else those ask of the stub.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use super::debugger::{Session, debug};
use super::*;
use crate::support::POLYEMU;

pub fn with_source(name: &str) -> Scratch {
    let text = std::fs::read(project_file(&format!("tests/guests/tools/{name}")));
    Scratch::with(name, text.unwrap())
}

/// gdb on the real CPU, with the script that the executable holds.
fn native_gdb(scratch: &Scratch, build: &[&str], commands: &[&str]) -> Session {
    scratch.polyemu(&[&["build"], build].concat()).succeeds();
    let mut line =
        vec!["-c", "exec gdb -nx -batch -iex 'set auto-load safe-path /' a.out \"$@\" 2>&1", "gdb"];
    line.extend(commands.iter().flat_map(|command| ["-ex", command]));
    Session { transcript: scratch.run("sh", &line).stdout, stdout: String::new(), status: 0 }
}

fn lldb(scratch: &Scratch, source: &str, commands: &[&str]) -> Session {
    scratch.polyemu(&["build", "-O0", source]).succeeds();
    scratch.write("printers.py", scratch.polyemu(&["debug", "--printers"]).succeeds().stdout);
    let mut command = scratch.command(POLYEMU, &["run", "--gdb", "0", "a.out"]);
    let mut stub = command.stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    let mut messages = BufReader::new(stub.stderr.take().unwrap()).lines();
    let invitation = messages.next().unwrap().unwrap();
    let connect = invitation.split('\'').nth(1).unwrap().replace("target remote", "gdb-remote");
    // Debian's lldb looks for its Python module in the wrong folder, and on PATH for its Python.
    let script = "PATH=/usr/bin:/bin PYTHONPATH=$(echo /usr/lib/llvm-*/lib/python3.*/dist-packages | tr ' ' :) exec lldb -x -b a.out \"$@\" 2>&1";
    let mut line = vec!["-c", script, "lldb", "-o", &connect];
    line.extend(commands.iter().flat_map(|command| ["-o", command]));
    let transcript = scratch.run("sh", &line).stdout;
    let _ = stub.kill();
    Session { transcript, stdout: String::new(), status: stub.wait().unwrap().code().unwrap_or(-1) }
}

#[test]
fn turbo_has_parameters_scopes_conditions_and_assignment() {
    let scratch = with_source("variables.turbo");
    let commands = [
        "break count if n == 3",
        "run",
        "next",
        "next",
        "print inner",
        "next",
        "info locals",
        "set var inner = 77",
        "up",
        "print twice",
        "delete",
        "continue",
    ];
    let expected = [
        "count (n=3, is_even=false)",
        "No symbol \"inner\"",
        "inner = 7\ntwice = 6",
        "n=4, is_even=true",
        "= 8",
        "77\n",
    ];
    native_gdb(&scratch, &["-O0", "variables.turbo"], &commands).shows(&expected);
    native_gdb(&scratch, &["-O2", "variables.turbo"], &["break main", "run", "print total"])
        .shows(&["<optimized out>"]);
}

#[test]
fn greyalien_values_are_readable() {
    let scratch = with_source("variables.grl");
    let parts = "parts = {list: [3, 4], text: \"a\", truth: true, shapes: [variables.Shape.Circle(-3), variables.Shape.Dot]}";
    let commands =
        ["break 7 if n == 3", "run", "print big", "print is_odd", "info locals", "up", "print i"];
    let commands = commands.map(|it| it.replace("break 7", "break variables.grl:7"));
    let expected = ["show (n=3)", "= 13835058055282163712000", "= true", parts, "= 3"];
    native_gdb(&scratch, &["-O0", "variables.grl"], &commands.each_ref().map(String::as_str))
        .shows(&expected);
    let commands = [
        "command script import printers.py",
        "breakpoint set -f variables.grl -l 7 -c 'n == 3'",
        "continue",
        "frame variable",
    ];
    lldb(&scratch, "variables.grl", &commands).shows(&[
        "n = 3",
        "big = 13835058055282163712000",
        parts,
    ]);
}

#[test]
fn sid_values_are_what_the_program_prints() {
    let scratch = with_source("variables.sid");
    let shown = ["half", "parts", "longer", "longest"].map(|name| format!("output {name}"));
    let mut commands =
        vec!["break variables.sid:7 if n == 3", "run >/dev/null", "print many", "echo <["];
    commands.extend(shown.iter().flat_map(|it| [it, "echo ,\\040"]));
    let printed = scratch.polyemu(&["run", "variables.sid"]).succeeds().stdout;
    let third = printed.lines().nth(2).unwrap().strip_suffix(']').unwrap();
    native_gdb(&scratch, &["-O0", "variables.sid"], &commands)
        .shows(&["9, 10, 11]", &format!("<{third}")]);
}

#[test]
fn l2_has_its_stack_and_its_with_names() {
    let scratch = with_source("variables.sl");
    let commands = [
        "break variables.sl:13",
        "break variables.sl:6 if stack[0] == 30",
        "run",
        "print stack",
        "continue",
        "print a",
        "print c",
    ];
    native_gdb(&scratch, &["-O0", "variables.sl"], &commands).shows(&[
        "{30, 20, 10}",
        "add3",
        "= 10",
        "= 30",
    ]);
}

#[test]
fn lldb_has_frames_and_writes_registers() {
    let scratch = with_source("variables.turbo");
    let commands = [
        "b count",
        "continue",
        "continue",
        "bt",
        "register write r11 0x1234",
        "register read r11",
        "next",
        "frame variable twice",
    ];
    let expected = [
        "count(n=4, is_even=true) at variables.turbo:2",
        "`main at variables.turbo:12",
        "r11 = 0x0000000000001234",
        "twice = 8",
    ];
    lldb(&scratch, "variables.turbo", &commands).shows(&expected);
}

#[test]
fn sources_are_found_from_another_folder_only_on_request() {
    let (sources, scratch) = (with_source("variables.turbo"), Scratch::new());
    let path = sources.path("variables.turbo").display().to_string();
    native_gdb(&scratch, &["-O0", &path, "--absolute-paths"], &["list main"]).shows(&["let total"]);
    debug(&scratch, &["-O0", &path], &["break main", "continue"]).shows(&["let total"]);
    scratch.polyemu(&["build", "-O0", &path]).succeeds();
    assert!(!String::from_utf8_lossy(&scratch.read("a.out")).contains(&path));
}

#[test]
fn gdb_stops_at_a_runtime_error() {
    let scratch = Scratch::with(
        "a.turbo",
        "fn d(a: int) -> int { return 10 / a; }\nfn main() -> int { return d(0); }\n",
    );
    debug(&scratch, &["-O0", "a.turbo"], &["break 'rt.end_error'", "continue", "backtrace"])
        .shows(&["d (a=0) at a.turbo:1", "main () at a.turbo:2"]);
}

#[test]
fn gdb_has_thread_locals_mappings_system_calls_and_real_time_signals() {
    let source = "#include <signal.h>\n#include <unistd.h>\n__thread int own = 41;\nint main(void) {\nown++;\nclose(77);\nreturn raise(SIGRTMIN + 1);\n}\n";
    let scratch = Scratch::with("a.c", source);
    for flags in [&[][..], &["-static"]] {
        scratch.run("gcc", &[&["-g", "a.c"], flags].concat()).succeeds();
        let commands = [
            "break main",
            "continue",
            "catch syscall close",
            "continue",
            "print $rdi",
            "continue",
            "print $rax",
            "break a.c:7",
            "continue",
            "print own",
            "print (int) errno",
            "info proc mappings",
            "continue",
        ];
        let expected = [
            "call to syscall close",
            "= 77",
            "returned from syscall close",
            "= -9",
            "= 42",
            "= 9",
            "[stack]",
            "SIG35",
        ];
        debug(&scratch, &["a.out"], &commands).shows(&expected);
    }
}

#[test]
fn data_labels_have_sizes_and_types() {
    let source = "global main\nsection .data\ntext: db 'hi', 0\nalign 8\ncounts: dd 1, 2\n dd -3\nhalf dq 0.5\nsection .bss\nroom: resw 2\nsection .text\nmain: lea rax, [text]\nmov eax, [room]\nret\n";
    let scratch = Scratch::with("a.asm", source);
    let commands =
        ["break main", "continue", "print text", "print counts", "print half", "ptype room"];
    debug(&scratch, &["a.asm"], &commands).shows(&[
        "= \"hi\"",
        "= {1, 2, -3}",
        "= 0.5",
        "short [2]",
    ]);
}
