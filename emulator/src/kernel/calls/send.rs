//! Sending through sockets.

use polyemu_isa::linux::errno::*;

use super::io::{Buffers, CHUNK, IOV_MAX, SMALL_CHUNK, Transfer};
use super::sockets::LONGEST_ADDRESS;
use crate::Signal;
use crate::kernel::files::FileId;
use crate::kernel::kinds::socket::SocketFile;
use crate::kernel::net::control::MAX_CONTROL_SIZE;
use crate::kernel::net::inbox::Ancillary;
use crate::kernel::net::{MSG_DONTWAIT, MSG_NOSIGNAL, MSG_OOB, Outgoing};
use crate::kernel::{Abort, Kernel, Outcome, WAIT, ensure};

/// The size of a `struct mmsghdr`, and the offset of its `msg_len`.
pub const ENTRY_SIZE: u64 = 64;
pub const ENTRY_LENGTH: u64 = 56;

/// A `struct msghdr`.
pub struct Header {
    pub name: u64,
    pub name_length: i32,
    pub transfer: Transfer,
    pub control: u64,
    pub control_length: u64,
}

impl Kernel {
    pub(super) fn socket_transfer(
        &self,
        file: FileId,
        buffers: Buffers,
        flags: u32,
    ) -> Result<Transfer, Errno> {
        self.plain_transfer(buffers, self.may_wait(file) && flags & MSG_DONTWAIT == 0)
    }

    pub(super) fn read_header(
        &self,
        file: FileId,
        address: u64,
        flags: u32,
    ) -> Result<Header, Errno> {
        let [name, name_length, vector, count, control, control_length, _] =
            self.read_words(address)?;
        let name_length = if name == 0 { 0 } else { (name_length as i32).min(LONGEST_ADDRESS) };
        ensure(name_length >= 0, EINVAL).and(ensure(count <= IOV_MAX, EMSGSIZE))?;
        let transfer = self.socket_transfer(file, Buffers::Vector(vector, count), flags)?;
        Ok(Header { name, name_length, transfer, control, control_length })
    }

    /// Sends one message, or to a stream as much as it takes. `to` is a `sockaddr`.
    pub(in crate::kernel) fn send(
        &mut self,
        file: FileId,
        transfer: &Transfer,
        to: Option<&[u8]>,
        mut ancillary: Ancillary,
        flags: u32,
    ) -> Outcome {
        let (SocketFile(id), length) = (*self.state(file), transfer.length());
        let is_stream = self.network[id].is_stream();
        ensure(is_stream || length <= CHUNK, EMSGSIZE)?;
        loop {
            let done = self.call.progress as usize;
            if done > 0 {
                ancillary.files.clear();
            }
            let bytes =
                self.gather(&transfer.spans, done, if is_stream { SMALL_CHUNK } else { CHUNK });
            let sent = bytes.map_err(Abort::from).and_then(|bytes| {
                let is_last = done + bytes.len() == length;
                ensure(is_last || is_stream, EFAULT)?;
                let flags = if is_last { flags } else { flags & !MSG_OOB };
                let outgoing = Outgoing { bytes: &bytes, to, ancillary: &ancillary, flags };
                self.network[id].operations().send(self, id, outgoing)
            });
            match sent {
                Ok(count) if done + count == length => return Ok(length as u64),
                Ok(count) => self.call.progress += count as u64,
                Err(abort) => {
                    if abort == EPIPE.into() && is_stream && done == 0 && flags & MSG_NOSIGNAL == 0
                    {
                        self.signal_self(Signal::PIPE);
                    }
                    self.files[file].owner.awaits_room |= abort == WAIT;
                    return self.stop_at_socket(
                        file,
                        abort,
                        done as u64,
                        (transfer.may_wait, false),
                    );
                }
            }
        }
    }

    pub(super) fn send_to(
        &mut self,
        fd: i32,
        from: Buffers,
        flags: u32,
        name: u64,
        length: i32,
    ) -> Outcome {
        let (file, id) = self.socket(fd)?;
        let transfer = self.socket_transfer(file, from, flags)?;
        let is_named = name != 0 && !(length == 0 && self.network[id].is_unix());
        let to = is_named.then(|| self.read_address(name, length)).transpose()?;
        self.send(file, &transfer, to.as_deref(), Ancillary::default(), flags)
    }

    /// Also tells whether all of it was sent.
    fn send_header(&mut self, fd: i32, address: u64, flags: u32) -> Outcome<(u64, bool)> {
        let (file, id) = self.socket(fd)?;
        let header = self.read_header(file, address, flags)?;
        let to =
            Some(self.read_address(header.name, header.name_length)?).filter(|to| !to.is_empty());
        ensure(header.control_length <= MAX_CONTROL_SIZE, ENOBUFS)?;
        let control = self.read_bytes(header.control, header.control_length as usize)?;
        // The files have left with the first bytes, and their descriptors may be gone.
        let control = if self.call.progress == 0 { &control[..] } else { &[] };
        let ancillary = self.decode_control(id, control)?;
        let sent = self.send(file, &header.transfer, to.as_deref(), ancillary, flags)?;
        Ok((sent, sent == header.transfer.length() as u64))
    }

    pub(super) fn send_message(&mut self, fd: i32, address: u64, flags: u32) -> Outcome {
        Ok(self.send_header(fd, address, flags)?.0)
    }

    pub(super) fn send_messages(
        &mut self,
        fd: i32,
        entries: u64,
        count: u32,
        flags: u32,
    ) -> Outcome {
        self.socket(fd)?;
        while self.call.messages < u64::from(count).min(IOV_MAX) {
            let entry = entries.wrapping_add(ENTRY_SIZE * self.call.messages);
            let sent = self.send_header(fd, entry, flags).and_then(|(length, is_whole)| {
                Ok(self.write_u32(entry + ENTRY_LENGTH, length as u32).and(Ok(is_whole))?)
            });
            let is_whole = match sent {
                Ok(is_whole) => is_whole,
                Err(abort) => return self.stop_short(abort, self.call.messages, true),
            };
            (self.call.messages, self.call.progress) = (self.call.messages + 1, 0);
            if !is_whole {
                break;
            }
        }
        Ok(self.call.messages)
    }
}
