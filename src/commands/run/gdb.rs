//! `--gdb`: waiting for the debugger.

use std::net::{Ipv4Addr, TcpListener};

use std::io::Write;

use polyemu_api::Program;
use polyemu_emulator::Machine;
use polyemu_tools::gdb::{self, Farewell};

use crate::failure::Failure;
use crate::guest::CANNOT_RUN;
use crate::output;

fn printers() -> std::io::Result<tempfile::NamedTempFile> {
    let mut file = tempfile::Builder::new().prefix("polyemu_").suffix(".py").tempfile()?;
    file.write_all(polyemu_driver::PRINTERS.as_bytes()).map(|()| file)
}

/// Serves one connection, on loopback only: the protocol has no authentication.
pub fn serve(
    machine: &mut Machine,
    program: &Program,
    port: u16,
    limit: u64,
) -> Result<Farewell, Failure> {
    let mentions = |words: &[&str]| {
        words.iter().any(|word| program.bytes().windows(word.len()).any(|it| it == word.as_bytes()))
    };
    let connect = || {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port))?;
        let address = listener.local_addr()?;
        let mut invitation = format!("waiting for gdb -ex 'target remote {address}'");
        if mentions(&[".asm\0", ".nasm\0"]) {
            invitation += " -ex 'set disassembly-flavor intel'";
        }
        let printers =
            mentions(&["greyalien_value\0", "sid_value\0"]).then(printers).transpose()?;
        if let Some(file) = &printers {
            invitation += &format!(" -x {}", output::shell_word(&file.path().to_string_lossy()));
        }
        output::say(invitation);
        listener.accept().map(|(stream, _)| (stream, printers))
    };
    let (stream, _printers) = connect().map_err(|error| {
        Failure::new(CANNOT_RUN, format!("cannot listen on port {port}: {error}"))
    })?;
    gdb::serve(machine, limit, stream).map_err(|error| Failure::new(CANNOT_RUN, error))
}
