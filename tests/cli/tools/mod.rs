//! The tools that watch a run: traces, profiles, `diff`, `verify` and the gdb stub. Their guests
//! are in tests/guests/tools/.

mod bench;
mod cover;
mod debugger;
mod diff;
mod formats;
mod hunt;
mod long_runs;
mod mistakes;
mod profile;
mod stepper;
mod trace;
mod valgrind;
mod variables;
mod vectors;
mod verify;
mod views;

use serde_json::Value;

use crate::support::{Scratch, project_file};

const FREESTANDING: [&str; 4] = ["-O2", "-nostdlib", "-static", "-fno-stack-protector"];

fn guest_source(name: &str) -> String {
    std::fs::read_to_string(project_file(&format!("tests/guests/tools/{name}"))).unwrap()
}

/// A folder in which one of the guests has been built as `guest`.
#[track_caller]
fn built(name: &str, flags: &[&str]) -> Scratch {
    let scratch = Scratch::with(name, guest_source(name));
    scratch.run("gcc", &[flags, &["-g", "-w", name, "-o", "guest"]].concat()).succeeds();
    scratch
}

fn workload() -> Scratch {
    built("workload.c", &FREESTANDING)
}

/// Threads, signals, a child process and every kind of jump.
fn control() -> Scratch {
    built("control.c", &["-O2", "-static", "-pthread"])
}

/// A folder with `a.asm`, which starts with `code`, on line 3, and then exits with 0.
fn assembly(code: &str) -> Scratch {
    let exit = "mov eax, 60\nxor edi, edi\nsyscall";
    Scratch::with("a.asm", format!("global _start\n_start:\n{code}\n{exit}\n"))
}

#[track_caller]
fn read_json(scratch: &Scratch, name: &str) -> Value {
    serde_json::from_slice(&scratch.read(name)).unwrap()
}

#[track_caller]
fn number(value: &Value) -> u64 {
    value.as_u64().unwrap_or_else(|| panic!("{value} is not a count"))
}

/// The count that `--stats` gives.
#[track_caller]
fn instructions(scratch: &Scratch, args: &[&str]) -> u64 {
    scratch.polyemu(&[&["run", "--stats=stats.json"], args].concat());
    number(&read_json(scratch, "stats.json")["instructions"])
}

#[track_caller]
fn json_profile(scratch: &Scratch, args: &[&str]) -> Value {
    scratch.polyemu(&[&["profile", "-o", "profile.json"], args].concat()).succeeds();
    read_json(scratch, "profile.json")
}

#[track_caller]
fn function<'a>(profile: &'a Value, name: &str) -> &'a Value {
    let found = profile["functions"].as_array().unwrap().iter().find(|row| row["name"] == name);
    found.unwrap_or_else(|| panic!("the profile has no function {name}"))
}
