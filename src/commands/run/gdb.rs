//! `--gdb`: waiting for the debugger.

use std::net::{Ipv4Addr, TcpListener};

use polyemu_emulator::Machine;
use polyemu_tools::gdb::{self, Farewell};

use crate::failure::Failure;
use crate::guest::CANNOT_RUN;
use crate::output;

/// Serves one connection, on loopback only: the protocol has no authentication.
pub fn serve(machine: &mut Machine, port: u16, limit: u64) -> Result<Farewell, Failure> {
    let connect = || {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port))?;
        let address = listener.local_addr()?;
        output::say(format!("waiting for gdb -ex 'target remote {address}'"));
        listener.accept()
    };
    let (stream, _) = connect().map_err(|error| {
        Failure::new(CANNOT_RUN, format!("cannot listen on port {port}: {error}"))
    })?;
    gdb::serve(machine, limit, stream).map_err(|error| Failure::new(CANNOT_RUN, error))
}
