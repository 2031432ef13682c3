//! The command line, rewritten where clap cannot read it as it stands.

use std::ffi::OsString;
use std::path::Path;

use clap::Parser;

use crate::{Cli, guest};

pub fn rewritten() -> Vec<OsString> {
    let mut arguments: Vec<_> = std::env::args_os().collect();
    let command = arguments.iter().skip(1).position(|it| !it.as_encoded_bytes().starts_with(b"-"));
    match command.map(|at| (at + 1, arguments[at + 1].to_str())) {
        Some((at, Some("exec"))) => separate_for_exec(&mut arguments, at),
        Some((at, Some("hunt"))) => separate_for_hunt(&mut arguments, at),
        _ => {}
    }
    spell_out_verbosity(&mut arguments);
    arguments
}

/// The index of PROGRAM: the command line is whole from there on.
fn program_index(arguments: &[OsString], command: usize) -> Option<usize> {
    let is_option = |at: &usize| arguments[*at].as_encoded_bytes().starts_with(b"-");
    let mut candidates = (command + 1..arguments.len()).filter(|at| !is_option(at));
    candidates.find(|&at| Cli::try_parse_from(&arguments[..=at]).is_ok())
}

/// All that follows PROGRAM is the program's.
fn separate_for_exec(arguments: &mut Vec<OsString>, command: usize) {
    if let Some(at) = program_index(arguments, command) {
        arguments.insert(at + 1, "--".into());
    } else if let Some(at) =
        arguments.iter().position(|it| it == "--").filter(|at| at + 1 < arguments.len())
    {
        arguments.swap(at, at + 1);
    }
}

/// As a runner it takes the command line of `exec`.
fn separate_for_hunt(arguments: &mut Vec<OsString>, command: usize) {
    let Some(at) = program_index(arguments, command) else { return };
    let is_asked = arguments[..at].iter().any(|it| it == "--as-exec");
    if !is_asked && !guest::is_run_by_test_tool(Path::new(&arguments[at])) {
        return;
    }
    if is_asked || Cli::try_parse_from(&*arguments).is_err() {
        arguments.insert(at + 1, "--".into());
    }
    arguments.splice(at..at, (!is_asked).then(|| "--as-exec".into()));
}

/// The original L2 compiler's `-v N` becomes N times `-v`.
fn spell_out_verbosity(arguments: &mut Vec<OsString>) {
    let own = arguments.iter().take_while(|argument| *argument != "--").count();
    let with_level = arguments[..own].windows(2).enumerate().find_map(|(at, pair)| {
        let level: u8 = pair[1].to_str()?.parse().ok()?;
        (pair[0] == "-v" || pair[0] == "--verbose").then_some((at, level))
    });
    if let Some((at, level)) = with_level {
        arguments.splice(at..at + 2, vec!["-v".into(); level.into()]);
    }
}
