//! Sockets. There is no network, so the only ones are those of `socketpair`.

use polyemu_isa::linux::errno::*;

use super::io::Buffers;
use crate::Notice;
use crate::kernel::files::{FileId, O_CLOEXEC, O_NONBLOCK};
use crate::kernel::kinds::pipe::{Ends, PipeId, SOCKET_CAPACITY};
use crate::kernel::wait::Queue;
use crate::kernel::{Kernel, Outcome, ensure};

const AF_UNIX: i32 = 1;
const AF_INET: i32 = 2;
const AF_INET6: i32 = 10;
const SOCK_STREAM: u32 = 1;
const SOCK_DGRAM: u32 = 2;
const SOCK_SEQPACKET: u32 = 5;
const SOL_SOCKET: i32 = 1;
const SO_TYPE: i32 = 3;
const SO_SNDBUF: i32 = 7;
const SO_RCVBUF: i32 = 8;
const SO_DOMAIN: i32 = 39;

impl Kernel {
    pub(super) fn refuse_socket(&mut self, family: i32) -> Outcome {
        if matches!(family, AF_INET | AF_INET6) {
            self.notice(Notice::Network);
        }
        Err(EAFNOSUPPORT.into())
    }

    pub(super) fn make_socket_pair(&mut self, family: i32, kind: u32, address: u64) -> Outcome {
        let (flags, kind) = (kind & (O_CLOEXEC | O_NONBLOCK), kind & !(O_CLOEXEC | O_NONBLOCK));
        ensure(family == AF_UNIX, EAFNOSUPPORT)?;
        ensure(matches!(kind, SOCK_STREAM | SOCK_DGRAM | SOCK_SEQPACKET), EINVAL)?;
        self.announce_pair(address)?;
        let [a, b] = [(); 2].map(|()| Some(self.new_pipe(SOCKET_CAPACITY, kind != SOCK_STREAM)));
        self.open_anonymous(Ends { from: a, to: b }, flags)?;
        self.open_anonymous(Ends { from: b, to: a }, flags).and(Ok(0))
    }

    /// The open file, and the pipes that it reads and writes.
    pub(super) fn socket(&self, fd: i32) -> Result<(FileId, [PipeId; 2]), Errno> {
        match self.file(fd)?.kind() {
            Some(&Ends { from: Some(from), to: Some(to) }) if from != to => {
                Ok((self.file_id(fd)?, [from, to]))
            }
            _ => Err(ENOTSOCK),
        }
    }

    pub(super) fn send(&mut self, fd: i32, buffers: Buffers, flags: u32) -> Outcome {
        self.write_with(self.socket(fd)?.0, buffers, None, flags)
    }

    /// The sender has no name, which `name_length` is told.
    pub(super) fn receive(
        &mut self,
        fd: i32,
        buffers: Buffers,
        flags: u32,
        name_length: u64,
    ) -> Outcome {
        let count = self.read_with(self.socket(fd)?.0, buffers, None, flags)?;
        self.report_zeroes(&[name_length]).and(Ok(count))
    }

    pub(super) fn send_message(&mut self, fd: i32, message: u64, flags: u32) -> Outcome {
        let [_, _, vector, count, _, control_length] = self.read_words(message)?;
        ensure(control_length == 0, EOPNOTSUPP)?;
        self.send(fd, Buffers::Vector(vector, count), flags)
    }

    pub(super) fn receive_message(&mut self, fd: i32, message: u64, flags: u32) -> Outcome {
        let [name, _, vector, count, control] = self.read_words(message)?;
        let received = self.receive(fd, Buffers::Vector(vector, count), flags, 0)?;
        self.write_words(message, &[name, 0, vector, count, control, 0, 0])?;
        Ok(received)
    }

    pub(super) fn shut_down(&mut self, fd: i32, how: i32) -> Outcome {
        let (_, pipes) = self.socket(fd)?;
        let chosen = [&pipes[..1], &pipes[1..], &pipes[..]];
        for &pipe in *chosen.get(how as usize).ok_or(EINVAL)? {
            self.pipe_mut(pipe).is_shut_down = true;
            self.wake(Queue::PipeReaders(pipe));
            self.wake(Queue::PipeWriters(pipe));
        }
        Ok(0)
    }

    /// Stores as much of `value` as `length` has room for, and its size in `length`.
    fn report_sized(&mut self, value: &[u8], address: u64, length: u64) -> Outcome {
        let room = self.read_u32(length)? as usize;
        self.write_bytes(address, &value[..room.min(value.len())])?;
        Ok(self.write_u32(length, value.len() as u32).and(Ok(0))?)
    }

    pub(super) fn socket_name(&mut self, fd: i32, address: u64, length: u64) -> Outcome {
        self.socket(fd)?;
        self.report_sized(&(AF_UNIX as u16).to_le_bytes(), address, length)
    }

    pub(super) fn socket_option(
        &mut self,
        fd: i32,
        level: i32,
        name: i32,
        address: u64,
        length: u64,
    ) -> Outcome {
        let (_, [pipe, _]) = self.socket(fd)?;
        ensure(level == SOL_SOCKET, EOPNOTSUPP)?;
        let value = match name {
            SO_TYPE if self.pipes[&pipe].messages.is_some() => SOCK_SEQPACKET,
            SO_TYPE => SOCK_STREAM,
            SO_SNDBUF | SO_RCVBUF => SOCKET_CAPACITY as u32,
            SO_DOMAIN => AF_UNIX as u32,
            _ => 0,
        };
        self.report_sized(&value.to_le_bytes(), address, length)
    }
}
