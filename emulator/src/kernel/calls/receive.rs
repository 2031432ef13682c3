//! Receiving from sockets.

use super::io::{Buffers, CHUNK, Transfer, length_of};
use super::send::{ENTRY_LENGTH, ENTRY_SIZE};
use super::time::Unit;
use crate::kernel::files::FileId;
use crate::kernel::kinds::socket::SocketFile;
use crate::kernel::net::*;
use crate::kernel::{Kernel, Outcome, WAIT};
use crate::memory::Intent;

const MSG_WAITFORONE: u32 = 0x10000;
/// The offsets in a `struct msghdr` of what the kernel fills in.
const NAME_LENGTH: u64 = 8;
const CONTROL_LENGTH: u64 = 40;
const FLAGS: u64 = 48;

impl Kernel {
    /// Fills the guest's buffers. The `length` of the result is that of the call, and the caller
    /// has to install or release its files.
    pub(in crate::kernel) fn receive(
        &mut self,
        file: FileId,
        transfer: &Transfer,
        flags: u32,
    ) -> Outcome<Received> {
        let SocketFile(id) = *self.state(file);
        let flags = if transfer.may_wait { flags } else { flags | MSG_DONTWAIT };
        if self.network[id].is_stream() {
            return self.receive_stream(file, transfer, flags);
        }
        let mut received = self.receive_from(id, transfer.length(), flags).or_else(|abort| {
            self.stop_at_socket(file, abort, 0, (transfer.may_wait, true)).and(Err(abort))
        })?;
        if let Err(errno) = self.scatter(&transfer.spans, &received.bytes) {
            received.ancillary.files.iter().for_each(|&file| self.release_file(file));
            return Err(errno.into());
        }
        if flags & MSG_TRUNC == 0 {
            received.length = received.bytes.len();
        }
        Ok(received)
    }

    fn receive_stream(
        &mut self,
        file: FileId,
        transfer: &Transfer,
        flags: u32,
    ) -> Outcome<Received> {
        let (SocketFile(id), length) = (*self.state(file), transfer.length());
        let socket = &self.network[id];
        let wanted =
            if flags & MSG_WAITALL == 0 { length.min(socket.low_water_mark()) } else { length };
        let (is_peek, unread) = (flags & MSG_PEEK != 0, socket.unread());
        if is_peek && socket.is_tcp() && (1..wanted).contains(&unread) && !socket.is_finished() {
            self.stop_at_socket(file, WAIT, unread as u64, (transfer.may_wait, true))?;
        }
        let mut all: Option<Received> = None;
        loop {
            let (socket, done) = (&self.network[id], self.call.progress as usize);
            let is_drained = socket.inbox.is_empty() && (done >= wanted || socket.is_finished());
            if done > 0 && (is_drained || socket.inbox.is_at_mark()) {
                break;
            }
            let part = match self.receive_chunk(id, transfer, flags) {
                Ok(part) => part,
                Err(abort) => {
                    self.stop_at_socket(file, abort, done as u64, (transfer.may_wait, true))?;
                    break;
                }
            };
            self.call.progress += part.length as u64;
            let is_over = part.is_last || is_peek || done + part.length == length;
            match &mut all {
                Some(all) => all.ancillary.files = part.ancillary.files,
                None => all = Some(part),
            }
            if is_over {
                break;
            }
        }
        Ok(Received { length: self.call.progress as usize, ..all.unwrap_or_default() })
    }

    fn receive_chunk(
        &mut self,
        id: SocketId,
        transfer: &Transfer,
        flags: u32,
    ) -> Outcome<Received> {
        let (socket, done) = (&self.network[id], self.call.progress as usize);
        if flags & MSG_TRUNC != 0 && socket.is_tcp() {
            return self.receive_from(id, (transfer.length() - done).min(CHUNK), flags);
        }
        // A bad buffer matters only when there is something to put there.
        let most = socket.unread().max(socket.inbox.is_at_mark().into());
        let chunk = self.chunk(&transfer.spans, done, most, Intent::Write)?;
        let received = self.receive_from(id, length_of(&chunk), flags)?;
        Ok(self.scatter(&chunk, &received.bytes).and(Ok(received))?)
    }

    fn report_sender(
        &mut self,
        id: SocketId,
        received: &Received,
        name: u64,
        length: u64,
    ) -> Outcome<()> {
        let from = received.from.as_ref().map(|from| from.encode(self.network[id].family));
        if name != 0 {
            self.report_address(&from.unwrap_or_default(), name, length)?;
        }
        Ok(())
    }

    pub(super) fn receive_with_sender(
        &mut self,
        fd: i32,
        to: Buffers,
        flags: u32,
        name: u64,
        length: u64,
    ) -> Outcome {
        let (file, id) = self.socket(fd)?;
        let received = self.receive(file, &self.socket_transfer(file, to, flags)?, flags)?;
        received.ancillary.files.iter().for_each(|&file| self.release_file(file));
        self.report_sender(id, &received, name, length).and(Ok(received.length as u64))
    }

    pub(super) fn receive_message(&mut self, fd: i32, address: u64, flags: u32) -> Outcome {
        let (file, id) = self.socket(fd)?;
        let header = self.read_header(file, address, flags)?;
        let received = self.receive(file, &header.transfer, flags)?;
        let room = self.memory.accessible(
            header.control,
            header.control_length.min(CHUNK as u64) as usize,
            Intent::Write,
        );
        let control = self.encode_control(id, &received, room, flags);
        self.write_bytes(header.control, &control.bytes)?;
        self.report_sender(id, &received, header.name, address + NAME_LENGTH)?;
        let truncation = if control.is_truncated { MSG_CTRUNC } else { 0 };
        self.write_u32(address + FLAGS, received.flags | truncation | flags & MSG_CMSG_CLOEXEC)?;
        self.write_words(address + CONTROL_LENGTH, &[control.bytes.len() as u64])?;
        Ok(received.length as u64)
    }

    /// As on Linux, the timeout is looked at only after each message.
    pub(super) fn receive_messages(
        &mut self,
        fd: i32,
        entries: u64,
        count: u32,
        flags: u32,
        timeout: u64,
    ) -> Outcome {
        let duration = self.read_duration(timeout, Unit::Nano)?;
        self.socket(fd)?;
        let mut left = duration;
        while self.call.messages < count.into() {
            let entry = entries.wrapping_add(ENTRY_SIZE * self.call.messages);
            let is_content = self.call.messages > 0 && flags & MSG_WAITFORONE != 0;
            let flags = if is_content { flags | MSG_DONTWAIT } else { flags };
            let stored = self
                .receive_message(fd, entry, flags)
                .and_then(|length| Ok(self.write_u32(entry + ENTRY_LENGTH, length as u32)?));
            if let Err(abort) = stored {
                self.stop_short(abort, self.call.messages, true)?;
                break;
            }
            (self.call.messages, self.call.progress) = (self.call.messages + 1, 0);
            left = duration.map(|duration| duration.saturating_sub(self.now() - self.call.began));
            if left == Some(0) {
                break;
            }
        }
        self.write_optional(timeout, &Unit::Nano.split(left.unwrap_or(0)))?;
        Ok(self.call.messages)
    }
}
