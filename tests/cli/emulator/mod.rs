//! `polyemu run` on programs that other toolchains built. The guests are in tests/guests/.

mod bad_programs;
mod confinement;
mod counting;
mod cpu;
mod determinism;
mod endings;
mod grants;
mod host_limits;
mod interactive;
mod linux;
mod network;
mod notes;
mod observers;
mod real_programs;

use std::process::Command;

use crate::support::{Finished, POLYEMU, Scratch, finish, project_file};

/// Builds a file of tests/guests/ as `guest`.
#[track_caller]
fn compile(scratch: &Scratch, compiler: &str, name: &str, flags: &[&str]) {
    let source = project_file(&format!("tests/guests/{name}"));
    scratch.run(compiler, &[flags, &["-o", "guest", &source]].concat()).succeeds();
}

/// A folder with a static C program called `guest`.
#[track_caller]
fn c_guest(source: &str) -> Scratch {
    let scratch = Scratch::with("guest.c", source);
    scratch.run("musl-gcc", &["-O1", "-g", "-w", "-static", "guest.c", "-o", "guest"]).succeeds();
    scratch
}

/// A folder with a program called `guest` that starts with these instructions.
#[track_caller]
fn assembly_guest(code: &str) -> Scratch {
    let scratch = Scratch::with(
        "guest.s",
        format!(".intel_syntax noprefix\n.globl _start\n_start:\n{code}\n"),
    );
    scratch.run("gcc", &["-nostdlib", "-static", "guest.s", "-o", "guest"]).succeeds();
    scratch
}

/// `polyemu run` for a command line.
fn emulated(scratch: &Scratch, options: &[&str], command: &[&str]) -> Command {
    scratch.command(POLYEMU, &[&["run", command[0]], options, &["--"], &command[1..]].concat())
}

#[track_caller]
fn emulate(scratch: &Scratch, options: &[&str], command: &[&str]) -> Finished {
    finish(&mut emulated(scratch, options, command), "")
}

/// Runs a command on the real CPU and in the emulator, which must agree on stdout and status.
#[track_caller]
fn same_as_native(scratch: &Scratch, command: &[&str], input: &str) -> Finished {
    let native = finish(scratch.command(command[0], &command[1..]).env_clear(), input);
    let ours = finish(&mut emulated(scratch, &[], command), input);
    assert!(!native.stdout.is_empty(), "{command:?} printed nothing: {}", native.stderr);
    for (ours, native) in ours.stdout.lines().zip(native.stdout.lines()) {
        assert_eq!(ours, native, "{command:?}");
    }
    assert_eq!(ours.stdout, native.stdout, "{command:?}: {}", ours.stderr);
    assert!(!ours.stderr.contains("not emulated"), "{}", ours.stderr);
    ours.exits_with(native.status)
}

/// The count in the file that `--stats=stats.json` wrote.
#[track_caller]
fn counted(scratch: &Scratch) -> u64 {
    let statistics: serde_json::Value =
        serde_json::from_slice(&scratch.read("stats.json")).unwrap();
    statistics["instructions"].as_u64().unwrap()
}
