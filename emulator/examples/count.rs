//! Runs a program with the emulator alone, and prints its instruction count.
//!
//! `cargo run -p polyemu-emulator --example count -- /bin/busybox echo hello`

use std::error::Error;
use std::{env, fs, io};

use polyemu_emulator::{Config, Machine, Until};

fn main() -> Result<(), Box<dyn Error>> {
    let mut arguments = env::args().skip(1);
    let program_path = arguments.next().ok_or("usage: count PROGRAM [ARGS]")?;
    let program = fs::read(&program_path)?;
    let config = Config {
        program_path,
        arguments: arguments.map(String::into_bytes).collect(),
        stdin: Box::new(io::stdin()),
        stdout: Box::new(io::stdout()),
        stderr: Box::new(io::stderr()),
        ..Config::default()
    };
    let mut machine = Machine::load(program, config)?;
    let stop = machine.run(&Until::default(), &mut ());
    eprintln!("{stop:?} after {} instructions", machine.instructions());
    Ok(())
}
