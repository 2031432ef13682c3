//! Open sockets. The sockets themselves are in the network, since one exists before it is accepted.

use polyemu_isa::linux::errno::*;

use super::{FIONREAD, FileKind, Identity, TIOCOUTQ};
use crate::kernel::calls::Transfer;
use crate::kernel::files::FileId;
use crate::kernel::fs::S_IFSOCK;
use crate::kernel::net::inbox::Ancillary;
use crate::kernel::net::{Outgoing, SocketId, State};
use crate::kernel::wait::Queue;
use crate::kernel::{Kernel, Outcome, ensure};

const FIOSETOWN: u32 = 0x8901;
const SIOCSPGRP: u32 = 0x8902;
const FIOGETOWN: u32 = 0x8903;
const SIOCGPGRP: u32 = 0x8904;
const SIOCATMARK: u32 = 0x8905;
const SIOCOUTQNSD: u32 = 0x894b;

#[derive(Clone, Copy)]
pub struct SocketFile(pub SocketId);

fn id_of(kernel: &Kernel, file: FileId) -> SocketId {
    kernel.state::<SocketFile>(file).0
}

impl FileKind for SocketFile {
    fn read(kernel: &mut Kernel, file: FileId, _: u64, count: usize) -> Outcome<Vec<u8>> {
        let received = kernel.receive_from(id_of(kernel, file), count, 0)?;
        received.ancillary.files.iter().for_each(|&file| kernel.release_file(file));
        Ok(received.bytes)
    }

    fn write(kernel: &mut Kernel, file: FileId, _: u64, bytes: &[u8]) -> Outcome<usize> {
        let id = id_of(kernel, file);
        let outgoing = Outgoing { bytes, to: None, ancillary: &Ancillary::default(), flags: 0 };
        kernel.network[id].operations().send(kernel, id, outgoing)
    }

    fn read_to_guest(kernel: &mut Kernel, file: FileId, transfer: &Transfer) -> Outcome {
        if transfer.length() == 0 {
            return Ok(0);
        }
        let received = kernel.receive(file, transfer, 0)?;
        received.ancillary.files.iter().for_each(|&file| kernel.release_file(file));
        Ok(received.length as u64)
    }

    fn write_from_guest(kernel: &mut Kernel, file: FileId, transfer: &Transfer) -> Outcome {
        kernel.send(file, transfer, None, Ancillary::default(), 0)
    }

    fn poll(kernel: &mut Kernel, file: FileId) -> u32 {
        let id = id_of(kernel, file);
        kernel.network[id].operations().poll(&kernel.network, id)
    }

    fn queues(kernel: &Kernel, file: FileId) -> Vec<Queue> {
        vec![Queue::Socket(id_of(kernel, file))]
    }

    fn ioctl(kernel: &mut Kernel, file: FileId, request: u32, argument: u64) -> Outcome {
        let id = id_of(kernel, file);
        let socket = &kernel.network[id];
        let is_listening = socket.state == State::Listening;
        match request {
            FIONREAD => {
                ensure(!is_listening, EINVAL)?;
                kernel.report_int(argument, socket.available())
            }
            TIOCOUTQ | SIOCOUTQNSD => {
                ensure(!(is_listening && socket.is_tcp()), EINVAL)?;
                kernel.report_int(argument, kernel.network.unsent(id))
            }
            SIOCATMARK => {
                ensure(socket.is_stream() || socket.is_unix(), ENOTTY)?;
                kernel.report_int(argument, socket.inbox.is_at_mark().into())
            }
            FIOSETOWN | SIOCSPGRP => kernel.set_owner(file, kernel.read_u32(argument)? as i32),
            FIOGETOWN | SIOCGPGRP => Ok(kernel
                .write_u32(argument, kernel.files[file].owner.number() as u32)
                .and(Ok(0))?),
            _ => Ok(kernel.control_interface(request, argument).and(Ok(0))?),
        }
    }

    fn identity(kernel: &Kernel, file: FileId) -> Identity {
        let number = id_of(kernel, file);
        Identity { file_type: S_IFSOCK, number, name: format!("socket:[{number}]") }
    }

    fn opened(kernel: &mut Kernel, file: FileId) {
        let id = id_of(kernel, file);
        kernel.network[id].file = Some(file);
        kernel.begin_round();
    }

    fn close(kernel: &mut Kernel, file: FileId) {
        kernel.remove_socket(id_of(kernel, file));
    }
}
