//! The `polyemu` command: arguments in, library calls, printing.

mod arguments;
mod commands;
mod coverage;
mod failure;
mod guest;
mod heap;
mod log;
mod native;
mod output;
mod program;

use std::ffi::OsString;
use std::io::{self, Write};
use std::process::ExitCode;

use clap::{ArgAction, Parser};
use polyemu_diagnostics::printable;

use commands::Command;
use failure::{Failure, Outcome};

/// An x86-64 compiler, assembler and deterministic emulator.
#[derive(Parser)]
#[command(name = "polyemu", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,

    /// Log what polyemu itself does to stderr; repeat for more. RUST_LOG selects by module
    #[arg(short, long, global = true, action = ArgAction::Count)]
    verbose: u8,
}

/// Makes a write past `ulimit -f` an error that can be reported. Unlike `SIG_IGN`, a handler is not
/// passed on to the programs that run natively.
#[cfg(unix)]
#[allow(unsafe_code)]
fn survive_size_limit() {
    extern "C" fn ignore(_: libc::c_int) {}
    // SAFETY: the handler does nothing.
    unsafe {
        libc::signal(libc::SIGXFSZ, ignore as extern "C" fn(libc::c_int) as libc::sighandler_t)
    };
}

/// Prints the help, the version or a mistake of usage.
fn answer_instead(answer: &clap::Error, arguments: &[OsString]) -> Outcome {
    if !answer.use_stderr() {
        let printed = answer.print().and_then(|()| io::stdout().flush());
        return printed.map(|()| 0).map_err(Failure::printing);
    }
    // A mistake quotes an argument, whose control codes cannot be told from clap's colours later.
    let is_printable = |argument: &OsString| *printable(argument.as_encoded_bytes()) == **argument;
    if arguments.iter().all(is_printable) {
        // With stderr gone there is nobody left to tell.
        let _ = answer.print();
    } else {
        output::print_to_stderr(&answer.render().to_string())?;
    }
    Err(Failure::silent(2))
}

fn main() -> ExitCode {
    let outcome = commands::nasm::execute_if_named().unwrap_or_else(|| {
        let arguments = arguments::rewritten();
        match Cli::try_parse_from(&arguments) {
            Ok(cli) => execute(cli),
            Err(answer) => answer_instead(&answer, &arguments),
        }
    });
    ExitCode::from(outcome.unwrap_or_else(Failure::report))
}

fn execute(cli: Cli) -> Outcome {
    log::start(cli.verbose);
    #[cfg(unix)]
    survive_size_limit();
    polyemu_diagnostics::with_deep_stack(|| {
        heap::reserve();
        cli.command.execute()
    })
}
